# VIM's hot deck for y within the classes c: random, or sequential in the order of the third argument. Writes id and y.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(VIM))
data <- as.data.frame(data.table::fread(arguments[1]))
order <- if (length(arguments) > 2) arguments[3]
set.seed(1)
seconds <- system.time(done <- hotdeck(data, variable = "y", domain_var = "c", ord_var = order))[["elapsed"]]
data.table::fwrite(done[, c("id", "y")], arguments[2])
cat(sprintf('{"seconds": %f}\n', seconds))
