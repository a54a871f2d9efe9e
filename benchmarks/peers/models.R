# Fills y by a weighted regression in each class, or by one round of mice's predictive mean matching.
suppressMessages(library(mice))
arguments <- commandArgs(trailingOnly = TRUE)
survey <- read.csv(arguments[1])
predictors <- c("x1", "x2", "x3")

by_regression <- function() {
  x <- cbind(1, as.matrix(survey[predictors]))
  y <- survey$y
  for (rows in split(seq_along(y), survey$c)) {
    seen <- rows[!is.na(y[rows])]
    gaps <- rows[is.na(y[rows])]
    y[gaps] <- x[gaps, , drop = FALSE] %*% lm.wfit(x[seen, ], y[seen], survey$w[seen])$coefficients
  }
  y
}

by_matching <- function() {
  complete(mice(survey[c(predictors, "y")], m = 1, maxit = 1, method = "pmm", printFlag = FALSE, seed = 1))$y
}

seconds <- system.time(y <- if (arguments[3] == "pmm") by_matching() else by_regression())[["elapsed"]]
write.csv(data.frame(y = y), arguments[2], row.names = FALSE)
cat(sprintf('{"seconds": %f}\n', seconds))
