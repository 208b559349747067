# Reads a data set a line: effects, then variances. Prints the first one's summary effect, the
# milliseconds to fit it, and the milliseconds a fit over them all.
suppressMessages(library(metafor))
method <- commandArgs(trailingOnly = TRUE)
data <- as.matrix(read.table(file("stdin")))
studies <- seq_len(ncol(data) / 2)

fit <- function(row) rma(data[row, studies], data[row, -studies], method = method)

fastest <- function(rows, rounds) {
  seconds <- replicate(rounds, sum(system.time(for (row in rows) fit(row))[1:2]))
  1000 * min(seconds) / length(rows)
}

cat(fit(1)$beta, fastest(rep(1, 20), rounds = 7), fastest(seq_len(nrow(data)), rounds = 3))
