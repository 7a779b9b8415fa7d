# Called by losses.py: files of data sets and of standard errors, the quantile, and the data's shape.
given <- commandArgs(trailingOnly = TRUE)
shape <- rev(as.integer(given[4:6]))
sets <- array(readBin(given[1], "double", prod(shape)), shape)
errors <- apply(sets, 3, function(set) tryCatch(suppressWarnings({
  fit <- quantreg::rq(set[1, ] ~ 0 + t(set[-1, ]), tau = as.numeric(given[3]))
  summary(fit, se = "nid")$coefficients[, 2]
}), error = function(e) rep(NaN, shape[1] - 1)))
writeBin(as.vector(errors), given[2])
