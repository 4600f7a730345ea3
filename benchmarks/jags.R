# The compound Rayleigh posterior in JAGS, by the zeros trick: 4 chains of 5,000 draws on 2 cores.
# Arguments: a file of times, and a file for the draws. Prints the seconds taken.
suppressMessages(library(rjags))
paths <- commandArgs(trailingOnly = TRUE)
x <- scan(paths[1], quiet = TRUE)
model <- "model {
  for (i in 1:n) {
    zeros[i] ~ dpois(1000 - log(alpha * beta * lam) - (lam - 1) * log(x[i])
                     + (alpha + 1) * log(1 + beta * pow(x[i], lam)))
  }
  alpha ~ dgamma(0.001, 0.001)
  beta ~ dunif(0, 5)
  lam ~ dgamma(0.001, 0.001)
}"
chain <- function(seed) {
  start <- list(alpha = 1, beta = 0.1, lam = 1, .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed)
  data <- list(x = x, n = length(x), zeros = 0 * x)
  compiled <- jags.model(textConnection(model), data, start, n.adapt = 1000, quiet = TRUE)
  coda.samples(compiled, c("alpha", "beta", "lam"), 5000, progress.bar = "none")[[1]]
}
seconds <- system.time(draws <- parallel::mclapply(1:4, chain, mc.cores = 2))[["elapsed"]]
write.table(do.call(rbind, draws), paths[2], row.names = FALSE, col.names = FALSE)
cat(seconds, "\n")
