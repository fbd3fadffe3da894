# Writes the two tables, and R's design for each line of formulas.txt: Rscript make.R (R 4.2.2)
# The second table has new rows, which get the knots, centres and levels of the first.
library(splines)
set.seed(1)

draw <- function(n, top) data.frame(
  x = round(runif(n, 0.3, top), 2), z = round(rnorm(n), 2), k = sample(c(2, 3, 5, 7, 11), n, TRUE),
  `body mass` = round(rlnorm(n), 1) + 0.1, flag = runif(n) < 0.5,
  g = sample(c("a", "b", "c"), n, TRUE), h = sample(c("u", "v"), n, TRUE),
  dose = factor(sample(c("low", "medium", "high"), n, TRUE),
                c("low", "fair", "medium", "high", "top"), ordered = TRUE),
  arm = factor(sample(c("treated", "control"), n, TRUE), c("treated", "control")),
  check.names = FALSE
)
fitted <- draw(40, 4)
new <- draw(6, 5)
new$z <- pmax(pmin(new$z, 1.4), -1.4)  # within the levels of factor(round(z))
write.csv(fitted, "fitted.csv", row.names = FALSE)
write.csv(new, "new.csv", row.names = FALSE)

design <- function(right) {
  # As in lm, a variable's unused levels get no column.
  frame <- model.frame(as.formula(paste("~", right)), fitted, drop.unused.levels = TRUE)
  both <- model.frame(terms(frame), rbind(fitted, new), drop.unused.levels = TRUE)
  new_rows <- -seq_len(nrow(fitted))
  columns <- rbind(model.matrix(terms(frame), frame),
                   model.matrix(terms(frame), both)[new_rows, , drop = FALSE])
  offset <- c(model.offset(frame), model.offset(both)[new_rows])
  list(columns = unname(t(columns)), offset = offset)
}

lines <- grep("^#", readLines("formulas.txt"), invert = TRUE, value = TRUE)
entries <- vapply(lines, function(line) {
  json <- function(x) jsonlite::toJSON(x, digits = I(12), auto_unbox = TRUE, null = "null")
  paste0(json(sub(" => .*", "", line)), ": ", json(design(sub(".* => ", "", line))))
}, "")
writeLines(c("{", paste(entries, collapse = ",\n"), "}"), "designs.json")
