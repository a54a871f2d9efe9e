# Calibrates the full sample and each supplied replicate, and estimates a total.
suppressMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
records <- read.csv(arguments[1], colClasses = "numeric")
totals <- as.numeric(strsplit(arguments[5], ",")[[1]])
design <- svrepdesign(
  data = records, weights = ~w, repweights = "^rep[0-9]+$", type = "other", scale = 0.05, rscales = 1, mse = TRUE,
  combined.weights = TRUE, degf = 79
)

estimated <- function() {
  svytotal(~y, calibrate(design, as.formula(arguments[4]), totals, calfun = arguments[3], compress = FALSE))
}

seconds <- system.time(found <- estimated())[["elapsed"]]
write.csv(data.frame(estimate = coef(found), se = SE(found)), arguments[2], row.names = FALSE)
cat(sprintf('{"seconds": %f}\n', seconds))
