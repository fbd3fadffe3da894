# Writes data.csv.gz and results.csv: Rscript make.R (R 4.2.2, emmeans 1.8.4, MASS 7.3-58)
library(emmeans)
set.seed(1)

# Unequal levels, and a number that goes with them, so that balanced and observed means differ.
n <- 10000
a <- sample(c("high", "low", "mid"), n, TRUE, c(0.2, 0.5, 0.3))
b <- sample(c("no", "yes"), n, TRUE, c(0.7, 0.3))
k <- sample(1:3, n, TRUE, c(0.6, 0.25, 0.15))
x <- round(rnorm(n, 1 + (a == "low")), 1)
t <- sample(1:4, n, TRUE)
eta <- log(t) - 0.6 + 0.4 * (a == "low") - 0.3 * (a == "mid") + 0.5 * (b == "yes") -
  0.7 * (a == "low") * (b == "yes") + c(0, 0.5, -0.4)[k] + 0.25 * x
data <- data.frame(
  a, b, k, x, t,
  poisson = rpois(n, exp(eta)), negbin = rnbinom(n, mu = exp(eta), size = 2),
  logit = rbinom(n, 1, plogis(eta - 1))
)
write.csv(data, gzfile("data.csv.gz"), row.names = FALSE, quote = FALSE)

formula <- function(y) as.formula(paste(y, "~ a * b + factor(k) + x + offset(log(t))"))
fits <- list(
  poisson = glm(formula("poisson"), poisson, data),
  negbin = MASS::glm.nb(formula("negbin"), data),
  logit = glm(formula("logit"), binomial, data)
)

# Versions 1.8.4 to 1.8.6 of emmeans hold the offset at the mean of log(t). All others hold t at its
# mean, as bayeszi does. Given like this, the offset is the same in every version.
grid_of <- function(fit, ...) ref_grid(fit, offset = log(mean(t)), ...)

# emmeans 1.8.4 absorbs the offset here, but still lists it among the grid's variables, and fails.
as_responses <- function(grid) {
  grid <- regrid(grid, "response")
  grid@levels$.offset. <- NULL
  grid
}

results <- list()
for (family in names(fits)) {
  keep <- function(name, result) {
    table <- as.data.frame(result)
    last <- which(names(table) == "SE")
    results[[length(results) + 1]] <<- data.frame(
      family, name, label = do.call(paste, c(table[1:(last - 2)], sep = ", ")),
      estimate = signif(table[[last - 1]], 7), se = signif(table$SE, 7)
    )
  }
  link <- grid_of(fits[[family]])
  response <- as_responses(link)
  keep("link", emmeans(link, "a"))
  keep("link contrasts", pairs(emmeans(link, "a", by = "b"), reverse = TRUE))
  keep("means", emmeans(response, "a"))
  keep("cell means", emmeans(response, c("a", "b")))
  keep("differences", pairs(emmeans(response, "a"), reverse = TRUE))
  # Averaged as responses, and then compared as logarithms or log odds.
  scale <- if (family == "logit") "logit" else "log"
  averaged <- regrid(emmeans(response, "a", by = "b"), scale)
  keep("ratios", summary(pairs(averaged, reverse = TRUE), type = "response"))
  held <- as_responses(grid_of(fits[[family]], at = list(x = c(0, 2))))
  keep("means at", emmeans(held, "x"))
}
write.csv(do.call(rbind, results), "results.csv", row.names = FALSE)
