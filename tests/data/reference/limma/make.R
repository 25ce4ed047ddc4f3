# Simulates complete tables and records limma's answer for b over a. Run it in this folder: Rscript make.R
library(limma)
set.seed(1)
features <- 150
samples <- data.frame(
  sample = paste0("S", 1:12),
  group = rep(c("a", "b", "c"), each = 4),
  batch = c("x", "x", "x", "y", "x", "y", "y", "y", "x", "x", "y", "y"),
  subject = paste0("P", c(1:4, 4:1, 1:4)),
  age = round(runif(12, 20, 80))
)
level <- runif(features, 16, 28)
effect <- function(labels, sd) matrix(rnorm(features * 4, 0, sd), features)[, factor(labels)]
noise <- function(sd) matrix(rnorm(features * 12), features) * sd
trend <- 0.15 + 0.6 * exp((16 - level) / 4)
tables <- list(
  input = level + effect(samples$group, 0.2) + effect(samples$batch, 0.2) + effect(samples$subject, 0.1) +
    outer(rnorm(features, 0, 0.003), samples$age) + noise(trend * sqrt(5 / rchisq(features, 5))),
  # Every feature has the same variance about the groups, so the prior has infinite degrees of freedom.
  even = level + effect(samples$group, 0.2) + t(scale(residuals(lm(t(noise(1)) ~ samples$group)))) * 0.3
)
tables <- lapply(tables, function(table) `dimnames<-`(round(table, 4), list(paste0("F", 1:features), samples$sample)))
write.csv(samples, "samples.csv", row.names = FALSE, quote = FALSE)
for (name in names(tables)) write.csv(tables[[name]], paste0(name, ".csv"), quote = FALSE)

record <- function(name, formula, table = tables$input, rows = 1:features, columns = 1:12) {
  fit <- eBayes(lmFit(table[rows, columns], model.matrix(formula, samples[columns, ])), trend = TRUE)
  p <- fit$p.value[, "groupb"]
  se <- fit$stdev.unscaled[, "groupb"] * sqrt(fit$s2.post)
  found <- cbind(log2_ratio = fit$coefficients[, "groupb"], se, df = fit$df.total, p, q = p.adjust(p, "BH"))
  write.csv(signif(found, 11), paste0(name, ".csv"), quote = FALSE)
}
record("two_groups", ~group, columns = c(1:3, 5:7))
record("three_groups", ~group)
record("batch_and_age", ~ group + batch + age)
record("paired", ~ group + subject, columns = 1:8)
record("few_features", ~group, rows = 1:20)
record("equal_variances", ~group, table = tables$even)
