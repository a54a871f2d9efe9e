# mice's cart for every column, with one copy and two rounds. Writes the completed data.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(mice))
data <- read.csv(arguments[1])
seconds <- system.time(done <- mice(data, m = 1, maxit = 2, method = "cart", printFlag = FALSE, seed = 1))[["elapsed"]]
write.csv(complete(done), arguments[2], row.names = FALSE)
cat(sprintf('{"seconds": %f}\n', seconds))
