# mice's chained equations, 5 copies and 5 rounds, with the third argument as the method of y1 to y5.
# Writes each target's mean over its imputed cells, and its correlation with x1 there.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(mice))
data <- read.csv(arguments[1])
data$id <- NULL
targets <- paste0("y", 1:5)
if (arguments[3] == "logreg") data[targets] <- lapply(data[targets], factor)
method <- ifelse(names(data) %in% targets, arguments[3], "")
seconds <- system.time(done <- mice(data, m = 5, maxit = 5, method = method, printFlag = FALSE, seed = 1))[["elapsed"]]
found <- sapply(targets, function(target) {
  drawn <- as.numeric(as.matrix(done$imp[[target]]))
  c(mean = mean(drawn), correlation = cor(drawn, rep(data$x1[is.na(data[[target]])], 5)))
})
write.csv(t(found), arguments[2], row.names = FALSE)
cat(sprintf('{"seconds": %f}\n', seconds))
