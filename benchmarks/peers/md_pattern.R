# Counts the patterns of gaps with mice::md.pattern.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(mice))
survey <- read.csv(arguments[1])
seconds <- system.time(patterns <- md.pattern(survey, plot = FALSE))[["elapsed"]]
write.csv(data.frame(records = as.integer(head(rownames(patterns), -1))), arguments[2], row.names = FALSE)
cat(sprintf('{"seconds": %f}\n', seconds))
