# Writes gaulss.csv and bases.json from the motorcycle data: Rscript make.R (R 4.2.2, mgcv 1.8-41)
library(mgcv)
data <- read.csv("../../../bayeszi/data/datasets/motorcycle.csv")

# A smooth mean and a smooth standard deviation, at each distinct time.
fit <- gam(list(accel ~ s(times, k = 20), ~ s(times)),
           family = gaulss(), data = data, method = "REML")
times <- sort(unique(data$times))
predicted <- predict(fit, data.frame(times), type = "response", se.fit = TRUE)
curves <- data.frame(
  times, mean = predicted$fit[, 1], mean_se = predicted$se.fit[, 1],
  sigma = 1 / predicted$fit[, 2]  # gaulss's second response is 1 / sigma
)
write.csv(signif(curves, 6), "gaulss.csv", row.names = FALSE, quote = FALSE)

# Cubic regression splines, natural (cr) and cyclic (cc), with no constraint or rescaling.
# The data span 2.4 to 57.6. Beyond that, cr goes on in a straight line and cc wraps around.
points <- c(-10, 0, 2.4, 7, 14.5, 21, 30, 38.5, 50, 57.6, 60, 75)
basis <- function(bs) {
  smooth <- smoothCon(s(times, k = 8, bs = bs), data,
                      absorb.cons = FALSE, scale.penalty = FALSE)[[1]]
  list(
    knots = unname(smooth$xp), points = points,
    model_matrix = PredictMat(smooth, data.frame(times = points)), penalty = smooth$S[[1]]
  )
}
jsonlite::write_json(list(cr = basis("cr"), cc = basis("cc")), "bases.json",
                     digits = NA, pretty = TRUE)
