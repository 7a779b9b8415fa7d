# Time CR2 in three packages: Rscript clustered.R data.csv, with the columns y, unit and the design.
# Each line of output is a package, its least processor time, and its standard errors.
data <- read.csv(commandArgs(trailingOnly = TRUE)[1])
formula <- y ~ 0 + . - unit
calls <- list(
  clubSandwich = function() {
    clubSandwich::coef_test(lm(formula, data), vcov = "CR2", cluster = data$unit)$SE
  },
  estimatr = function() estimatr::lm_robust(formula, data, clusters = unit)$std.error,
  sandwich = function() {
    sqrt(diag(sandwich::vcovCL(lm(formula, data), cluster = data$unit, type = "HC2")))
  }
)
for (name in names(calls)) {
  errors <- calls[[name]]()
  seconds <- min(replicate(3, sum(system.time(calls[[name]]())[c("user.self", "sys.self")])))
  cat(name, seconds, format(errors, digits = 15), "\n")
}
