# Runs one of the tests' BUGS scripts in JAGS, and reads its data with R's own parser.
# Arguments: the script, and files for the node statistics and for a few whole draws.
# Where JAGS lacks something, a .jags file beside the script has the model, and R code after "#R".
suppressMessages(library(rjags))
load.module("dic", quiet = TRUE)
paths <- commandArgs(trailingOnly = TRUE)
lines <- readLines(paths[1])
split <- match("Data", lines)
by_rows <- function(.Data, .Dim) aperm(array(.Data, rev(.Dim)))
text <- lines[(split + 1):(match("Inits", c(lines, "Inits")) - 1)]
data <- eval(parse(text = text), list(structure = by_rows))
model <- lines[1:(split - 1)]
inits <- list()
twin <- sub("txt$", "jags", paths[1])
if (file.exists(twin)) {
  model <- readLines(twin)
  eval(parse(text = sub("^#R", "", grep("^#R", model, value = TRUE))))
}
starts <- lapply(1:4, function(seed) c(inits, .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
compiled <- jags.model(textConnection(model), data, starts, n.chains = 4, n.adapt = 2000, quiet = TRUE)
update(compiled, 2000, progress.bar = "none")
names <- c(variable.names(compiled), "deviance")
draws <- as.matrix(coda.samples(compiled, names, 50000, progress.bar = "none"))
draws <- draws[, apply(draws, 2, sd) > 0]
batch <- rep(1:200, each = nrow(draws) / 200)
error <- function(x) sd(tapply(x, batch, mean)) / sqrt(200)
statistics <- t(apply(draws, 2, function(x) {
  c(mean = mean(x), mcse = error(x), sd = sd(x), mcse_sd = error((x - mean(x))^2) / (2 * sd(x)))
}))
write.csv(statistics, paths[2])
write.csv(t(draws[c(1000, 60000, 110000), ]), paths[3])
cat(as.character(jags.version()))
