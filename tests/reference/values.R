# Called by cases.py. The numbers are of each model's last two coefficients.
suppressMessages(library(clubSandwich))
paths <- commandArgs(trailingOnly = TRUE)

numbers <- function(case) {
  data <- read.csv(file.path(paths[1], paste0(case[[1]], ".csv")))
  formula <- as.formula(case[[3]])
  data$w <- if (is.null(case[[5]])) 1 else data[[case[[5]]]]
  tight <- glm.control(epsilon = 1e-14)
  fit <- switch(case[[2]],
    ols = lm(formula, data),
    wls = lm(formula, data, weights = w),
    logit = glm(formula, binomial, data, control = tight),
    poisson = glm(formula, poisson, data, control = tight)
  )
  groups <- if (is.null(case[[4]])) seq_len(nrow(data)) else data[[case[[4]]]]
  last <- tail(seq_along(coef(fit)), 2)
  club <- function(type) {
    v <- vcovCR(fit, groups, type, inverse_var = TRUE)
    single <- coef_test(fit, v, test = "Satterthwaite", coefs = last)
    joint <- Wald_test(fit, constrain_zero(last), v, test = "HTZ")
    list(bse = single$SE, df = single$df_Satt, F = joint$Fstat, df_denom = joint$df_denom)
  }
  found <- list(CR2 = club("CR2"))
  # clubSandwich's CR3 does not exist where a group has a coefficient to itself.
  if (!identical(case[[4]], all.vars(formula)[2])) found$CR3 <- club("CR3")
  if (is.null(case[[4]])) {
    for (kind in c("HC2", "HC3")) found[[kind]] <- sqrt(diag(sandwich::vcovHC(fit, kind)))[last]
  } else if (case[[2]] == "ols") {
    robust <- estimatr::lm_robust(formula, data, clusters = groups, se_type = "CR2")
    found$estimatr <- list(bse = robust$std.error[last], df = robust$df[last])
  }
  found
}

values <- lapply(jsonlite::read_json(file.path(paths[1], "cases.json")), numbers)
packages <- c("clubSandwich", "estimatr", "sandwich")
values$versions <- sapply(packages, function(p) format(packageVersion(p)), simplify = FALSE)
jsonlite::write_json(values, paths[2], digits = I(8), auto_unbox = TRUE, pretty = TRUE)
