# Called by sandwiches.py.
suppressMessages({library(clubSandwich); library(survival); library(nlme)})
paths <- commandArgs(trailingOnly = TRUE)
voters <- read.csv(file.path(paths[1], "voters.csv"))
firms <- read.csv(file.path(paths[1], "firms.csv"))

plain <- function(v) list(bse = unname(sqrt(diag(v))))
club <- function(fit, groups, ...) {
  tests <- coef_test(fit, vcovCR(fit, groups, "CR2", ...), test = "Satterthwaite")
  list(bse = tests$SE, df = tests$df_Satt)
}
values <- list()

for (ties in c("breslow", "efron")) {
  cox <- coxph(Surv(age, vote) ~ selfLR + TVnews, voters, ties = ties, robust = TRUE)
  values[[paste("cox", ties)]] <- plain(vcov(cox))
  cox <- coxph(Surv(entry, age, vote) ~ selfLR + TVnews + strata(band) + offset(PID / 10), voters,
               ties = ties, cluster = income)
  values[[paste("cox with everything", ties)]] <- plain(vcov(cox))
}

# With one case in a group, the conditional logit is a Cox model without ties.
single <- voters[ave(voters$vote, voters$id, FUN = sum) == 1, ]
matched <- coxph(Surv(0 * vote + 1, vote) ~ selfLR + age + strata(id), single, cluster = id)
values[["conditional logit"]] <- plain(vcov(matched))
varied <- voters[ave(voters$TVnews, voters$income, FUN = sd) > 0, ]
counts <- glm(TVnews ~ selfLR + age + factor(income), poisson, varied,
              control = glm.control(epsilon = 1e-14))
values[["conditional poisson"]] <- plain(
  sandwich::vcovCL(counts, varied$income, type = "HC0", cadjust = FALSE)[2:3, 2:3])

tight <- lmeControl(tolerance = 1e-10, msTol = 1e-12, niterEM = 200, msMaxIter = 500)
intercepts <- lme(invest ~ value + capital, firms, ~ 1 | firm, control = tight)
values[["mixed"]] <- club(intercepts, firms$firm)
values[["mixed in coarser clusters"]] <- club(intercepts, firms$pair)
values[["mixed slopes"]] <- club(lme(invest ~ value + capital, firms, ~ trend | firm,
                                     control = tight), firms$firm)
serial <- gls(invest ~ value + capital, firms, corAR1(0.6, ~ year | firm, fixed = TRUE))
values[["gls"]] <- club(serial, firms$firm)

iv <- AER::ivreg(selfLR ~ age + PID | age + vote + ClinLR, data = voters)
values[["iv clusters"]] <- club(iv, voters$income)
values[["iv uncorrected"]] <- plain(sandwich::sandwich(iv))
robust <- estimatr::iv_robust(selfLR ~ age + PID | age + vote + ClinLR, voters, clusters = income,
                              se_type = "CR2")
values[["iv estimatr"]] <- list(bse = unname(robust$std.error), df = unname(robust$df))

packages <- c("AER", "clubSandwich", "estimatr", "nlme", "sandwich", "survival")
values$versions <- sapply(packages, function(p) format(packageVersion(p)), simplify = FALSE)
jsonlite::write_json(values, paths[2], digits = I(8), auto_unbox = TRUE, pretty = TRUE)
