# The Modi-Weibull paper's sampler (alpha = 0.5, beta = 1): 10,000 steps, one parameter at a time.
# Argument: a file of times. Runs 40 replications on 2 cores, and prints the seconds of one,
# the posterior mean of p, and its standard error.
x <- scan(commandArgs(trailingOnly = TRUE)[1], quiet = TRUE)
n <- length(x)
sum_log_x <- sum(log(x))
log_posterior <- function(p, sigma) {
  if (p <= 0 || sigma <= 0) return(-Inf)
  z <- (x / sigma)^p
  n * log(p) - n * p * log(sigma) + (p - 1) * sum_log_x - sum(z) - 2 * sum(log(1 - exp(-z) / 1.5)) +
    (1e-4 - 1) * log(p * sigma) - 1e-4 * (p + sigma)
}
replication <- function(seed) {
  set.seed(seed)
  p <- sigma <- 1.5
  here <- log_posterior(p, sigma)
  draws <- matrix(0, 10000, 2)
  step <- matrix(rnorm(20000), ncol = 2)
  bar <- matrix(log(runif(20000)), ncol = 2)
  for (i in 1:10000) {
    there <- log_posterior(p + step[i, 1], sigma)
    if (bar[i, 1] < there - here) { p <- p + step[i, 1]; here <- there }
    there <- log_posterior(p, sigma + step[i, 2])
    if (bar[i, 2] < there - here) { sigma <- sigma + step[i, 2]; here <- there }
    draws[i, 1] <- p
    draws[i, 2] <- sigma
  }
  kept <- draws[-(1:2000), ]
  c(colMeans(kept), coda::HPDinterval(coda::mcmc(kept)))
}
invisible(replication(0))  # R compiles a function when it is first called
seconds <- system.time(found <- parallel::mclapply(1:40, replication, mc.cores = 2))[["elapsed"]]
p <- sapply(found, `[`, 1)
cat(seconds / 40, mean(p), sd(p) / sqrt(40), "\n")
