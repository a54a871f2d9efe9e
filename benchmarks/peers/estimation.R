# A logistic regression, or the median of each domain, with linearised standard errors.
suppressMessages(library(survey))
arguments <- commandArgs(trailingOnly = TRUE)
records <- read.csv(arguments[1])

estimated <- function() {
  design <- svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = records)
  if (arguments[3] == "logistic") {
    svyglm(y > 40 ~ x2 + x3, design, family = quasibinomial)
  } else {
    svyby(~y, ~c, design, svyquantile, quantiles = 0.5, qrule = "math")
  }
}

seconds <- system.time(found <- estimated())[["elapsed"]]
write.csv(data.frame(estimate = coef(found), se = SE(found)), arguments[2], row.names = FALSE)
cat(sprintf('{"seconds": %f}\n', seconds))
