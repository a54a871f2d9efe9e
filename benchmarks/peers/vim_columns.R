# VIM's hot deck for each column y1, y2... in turn, within the classes c. Writes those columns.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(VIM))
data <- as.data.frame(data.table::fread(arguments[1]))
targets <- grep("^y", names(data), value = TRUE)
set.seed(1)
seconds <- system.time(for (target in targets) {
  data <- hotdeck(data, variable = target, domain_var = "c")
})[["elapsed"]]
data.table::fwrite(data[, targets], arguments[2])
cat(sprintf('{"seconds": %f}\n', seconds))
