# Called by surveys.py. With only a folder, it writes the survey package's tables there.
suppressMessages(library(survey))
paths <- commandArgs(trailingOnly = TRUE)
data(api)
data(nhanes)
for (name in c("apistrat", "apiclus1", "apiclus2", "apisrs", "nhanes")) {
  write.csv(get(name), file.path(paths[1], paste0(name, ".csv")), row.names = FALSE)
}
if (length(paths) == 1) quit()

options(survey.lonely.psu = "adjust")
cases <- jsonlite::fromJSON(file.path(paths[1], "cases.json"), simplifyVector = FALSE)
families <- list(linear = gaussian(), logit = quasibinomial(), poisson = quasipoisson())
column <- function(name) if (is.null(name)) NULL else reformulate(name)
values <- lapply(cases, function(case) {
  table <- read.csv(file.path(paths[1], paste0(case$table, ".csv")))
  design <- svydesign(
    ids = if (is.null(case$survey$psu)) ~1 else column(case$survey$psu), nest = TRUE,
    strata = column(case$survey$strata), fpc = column(case$survey$fpc),
    weights = column(case$weights), data = table)
  if (!is.null(case$subset)) design <- design[eval(parse(text = case$subset), table), ]
  fit <- svyglm(as.formula(case$formula), design, family = families[[case$model]],
                control = glm.control(epsilon = 1e-13, maxit = 100))
  list(params = I(unname(coef(fit))), bse = I(unname(SE(fit))))
})
jsonlite::write_json(values, paths[2], digits = I(8))
