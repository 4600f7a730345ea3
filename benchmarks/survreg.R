# The median seconds of survreg's Weibull fit to a CSV file of time, event and covariates, and its shape.
library(survival)
rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
model <- reformulate(c("1", setdiff(names(rows), c("time", "event"))), "Surv(time, event)")
seconds <- replicate(41, {
  start <- Sys.time()
  fit <<- survreg(model, rows, dist = "weibull")
  as.numeric(Sys.time() - start, units = "secs")
})
cat(median(seconds[-1]), 1 / fit$scale, "\n")
