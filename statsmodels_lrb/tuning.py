"""The statistical choices that theory does not settle, each with its reason.

Other constants, such as tolerances and limits on work, stay beside their code.
``python -m benchmarks rules`` measures these choices on designs that were not used to make them.
"""

# The pilot's search.

#: The significance level for each kind of term: the probability of adding one to a correct mean.
MEAN_LEVEL = 0.01
#: The significance level once a term has been found, if there are at least `ROWS_FOR_LATER_LEVEL`
#: informative rows. The model is then known to be wrong, and a needless term costs little.
LATER_LEVEL = 0.05
ROWS_FOR_LATER_LEVEL = 500
#: The significance level for terms of the variance function. It is higher because a needless term
#: adds only noise, and a missing one adds bias.
VARIANCE_LEVEL = 0.05
#: The significance level of the test that weights depend on the outcome. A false rejection makes
#: the standard errors slightly conservative.
WEIGHTS_LEVEL = 0.01
#: A term is tested in nested versions, such as a square and then a cubic. These shares of its
#: significance level go to the simplest version, and to each of the others.
FIRST_VERSION_SHARE, LATER_VERSION_SHARE = 0.5, 0.1
#: The share of the score test's critical value that the robust (sandwich) score test must also
#: reach, for terms of the mean and of the variance. An outlier passes only the first test.
MEAN_CONFIRMATION, VARIANCE_CONFIRMATION = 0.5, 0.25
#: A term enters with its full weight once the robust statistic exceeds its bound by this share.
CONFIRMATION_RAMP = 0.5
#: The threshold for entry falls by this factor in each round of the search, and stays at the
#: critical value for the last `LAST_ROUNDS`. Terms whose statistics are within this factor enter
#: together. In the benchmarks, factors of 3 and 4 gave about the same standard errors.
THRESHOLD_FALL, LAST_ROUNDS = 3.0, 2
#: A term that has entered is listed in ``pilot_terms`` if it is significant at this level, given
#: the stronger terms.
NAMING_LEVEL = 0.001
#: A simpler version of a term is listed first if it gives this share of the term's gain in fit.
#: Otherwise ``pilot_terms`` would often report a square as a smooth function.
SIMPLER_SHARE = 0.5
#: The factor on the statistic of a curve in the linear predictor, until the last rounds. Such a
#: curve mimics curves in single variables, which fit better where they are the true cause.
LINK_PREFERENCE = 0.6
#: Each added column needs `ROWS_PER_COLUMN` informative rows, beyond the first `ROWS_RESERVED`.
ROWS_PER_COLUMN, ROWS_RESERVED = 8, 20
#: The smallest ridge penalty on an added column, as a share of a typical row's information. It
#: keeps the pilot finite under separation, and otherwise has no effect.
RIDGE = 1e-3
#: A curve is held constant over this many rows at each end of its variable's range. A curve that is
#: free where data are sparse overfits the rows of highest leverage.
END_ROWS = 20
#: With clusters, a curve is held constant over the rows of `END_CLUSTERS` average clusters, up to
#: `END_SHARE` of all the rows.
END_CLUSTERS, END_SHARE = 5, 0.1
#: In the cluster-robust score test, a cluster's share of the information is capped at the larger of
#: this and an equal share. A test dominated by a few large clusters would have almost no degrees of
#: freedom.
MAX_CLUSTER_SHARE = 0.03
#: With serial dependence, a term is rejected if more than `MAX_SLOW_SHARE` of its sum of squares
#: lies along the low-frequency cosines. Those are the cosines of the variance estimator, and at
#: least `SLOW_COSINES`, which span any curve in time that the pilot can fit.
SLOW_COSINES, MAX_SLOW_SHARE = 20, 0.5
#: A search on a subsample also includes this many rows of highest leverage. A curve fitted without
#: those rows can extrapolate badly to them.
HIGH_LEVERAGE_ROWS = 200
#: At most this many of a factor's commonest levels get a contrast. If those hold under half of the
#: rows, the factor is taken to label the units of a panel, and gets no basis: terms for a few units
#: would explain nothing.
MAX_LEVELS = 60

# The variance.

#: A cell of this many rows with equal covariates, or equal factors, needs no donors from outside.
SMALL_CELL = 8
#: From this many rows, the default neighbourhoods are boxes that divide the rows among them.
BOX_ROWS = 10_000
#: The cap on a row's leverage h in the correction 1 / (1 - h). A factor level with one row has h =
#: 1.
MAX_LEVERAGE = 0.75
#: The weight of a row's own squared residual, against its donors', in the estimate of its variance.
#: The donors' estimate is less noisy, but misses a variance that only this row has.
OWN_WEIGHT = 0.5
#: The exponent with which the pilot's leverage lowers the degrees of freedom of clusters. With 1/2
#: some intervals on real panels cover 0.85; with 1 they are hardly shorter than the population
#: target's.
PILOT_POWER = 0.75
#: The share of a refit's departure from its first Newton step that is kept. Nonlinearity has
#: already displaced the estimate, and full refits would count it again. In logits on 50 rows,
#: keeping all of the departure makes standard errors up to 23% too large, and keeping none makes
#: them up to 10% too small.
CURVATURE_KEPT = 0.125
#: The cap on that departure, in units of the root mean square first step. Without it a few nearly
#: separated refits, which differ with the seed, dominate the standard errors.
MAX_DEPARTURE = 2.0
#: Refits are treated as linear if the sampling variance of the linear predictors, averaged over the
#: rows that inform any one contrast, is below this, as with 20 events in a level. On published
#: tables, refits then move no standard error by more than 0.3%.
NEARLY_LINEAR = 0.05

# Time.

#: The number of cosines is this factor times T^(2/3), for T periods. The factor for panels is that
#: of Lazarus, Lewis, Stock and Watson (2018). With one row a period the working model describes all
#: the noise, and not only its common part, so its correction is trusted with more cosines.
COSINES_FOR_PANELS, COSINES_FOR_SERIES = 0.4, 0.8
#: The working model of the spectrum is fitted to this multiple of that number of cosines. Higher
#: frequencies would bring in seasons and short cycles, which say nothing of the long-run variance.
SPECTRUM_SPAN = 2
#: The prior density of log κ, where κ is the rate at which shocks decay, is proportional to κ to
#: this power. With 0, which gives persistent shocks as much weight as brief ones, the interval for
#: a trend on 200 independent rows is a quarter too wide.
BRIEF_SHOCK_POWER = 0.5
#: In the correction for time or space, a factor of this many levels counts as fixed effects.
FEWEST_EFFECTS = 5
#: Fewer periods than this would give fewer than two cosines.
MIN_PERIODS = 8
#: In a panel, the few degrees of freedom of time count fully once either statistic of
#: `common_shocks` has risen from the first of its values to the second. The first statistic takes
#: this many cosines. Without common shocks it is within about 0.3 of 1.
LOADED_SHOCKS, VARYING_SCORES, SHOCK_COSINES = (1.2, 2.0), (1.5, 3.0), 8
#: With two ways, coefficients within this many units of the second are an event study's.
EVENT_PERIODS = 3

# Space.

#: The Gaussian kernel's bandwidth gives two rows at different places this weight on average. That
#: leaves about 20 degrees of freedom.
MEAN_KERNEL_WEIGHT = 0.1
#: The working model averages over fields with these mean correlations between the rows, and over
#: these shares of the field in the smooth part of the noise. The widest serves a few distant towns.
FIELD_CORRELATIONS = 0.002, 0.008, 0.03, 0.1, 0.3
FIELD_SHARES = 0.0, 0.1, 0.3, 0.6, 0.85, 0.97
#: The fewest places that are accepted.
MIN_PLACES = 10

# Blocks.

#: A factor has many small levels if, for one of these pairs, the first number of levels each hold
#: from two units up to the second number. HC3 would add 3% to a standard error in levels of 20
#: rows, and the default for clusters 2% in levels of 4 clusters. A treatment with half a dozen
#: levels of a dozen rows is no blocking factor, and keeps HC3.
BLOCKS_OF_ROWS, BLOCKS_OF_CLUSTERS = ((5, 8), (10, 20)), ((5, 4),)
#: In such a design, an average gets a warning if the sampling of rows gives this share of its
#: variance. Sampled pairs would double that part.
SAMPLED_BLOCKS_SHARE = 0.2

# Notes and warnings.

#: With fewer clusters than this, no small-sample correction is reliable.
FEW_CLUSTERS = 6
#: Noise looks like a random walk if its variance along the first cosine is `WALK_RATIO` times that
#: along cosine number `WALK_COSINE`. An autoregression has that ratio if its shocks last for a
#: tenth of the periods. Adjacent periods must also have the correlation `WALK_CORRELATION`, since
#: the estimator allows for a faint drift under much noise.
WALK_RATIO, WALK_COSINE, WALK_CORRELATION = 4.0, 6, 0.6
#: The test for slow noise weighs this share of the cosines, and has this level. A coefficient is
#: named if the fit absorbs this share of the noise that moves it, which is about 0.3 for a step and
#: 0.7 for a change of slope, and if a random walk would multiply its standard error by this factor.
DRIFT_SHARE, DRIFT_LEVEL, DRIFT_ABSORBED, DRIFT_FACTOR = 1 / 8, 0.06, 0.2, 1.2
#: Residuals get a note from this skewness, if it is also this many times the root of a
#: coefficient's degrees of freedom. Poisson counts with a mean of 1 have a skewness of 1.
SKEWNESS, SKEWNESS_PER_ROOT_DF = 1.5, 0.4
#: Undeclared dependence is reported if adjacent residuals have at least this correlation, and it is
#: significant at 0.5% in the model's residuals and at 5% in the pilot's.
SERIAL_CORRELATION, SERIAL_Z, PILOT_Z = 0.1, 2.58, 1.64
#: So is a correlation of nearby rows that adds this share to the variance of a mean, with this z.
#: The statistic is skewed, so independent rows pass it a few times in a thousand.
SPATIAL_EXCESS, SPATIAL_Z = 0.2, 3.1
#: A row or cluster dominates a coefficient if it contributes this share of the variance. A row must
#: also have this leverage; in textbook tables the largest is below 0.4.
DOMINANT = 0.5
#: A coefficient counts as identified by rows or clusters that are fitted exactly if they contribute
#: this share of its variance.
EXACT_FIT_SHARE = 0.2
#: A normal 95% interval covers 94% with `FEW_DF` degrees of freedom, and 89% with `TOO_FEW_DF`.
FEW_DF, TOO_FEW_DF = 20, 5
#: Under constant variance, the local closed form pools the neighbours' residuals, and has about
#: this many times the degrees of freedom of a sandwich on each row's own residual.
BORROWED_DF = 2
#: The summary has a note if the population and conditional standard errors differ by the first
#: ratio, which turns a 5% test into a 9% one. If the pilot found no lack of fit, sampling noise
#: alone gives ratios up to about the second.
TARGETS_DIFFER, TARGETS_DIFFER_BY_CHANCE = 1.15, 1.5
#: A fit has not converged if it is this many standard errors from the solution of its equations.
CONVERGENCE_GAP = 0.05
#: A likelihood's sandwich variance is suspect below this share of the model's own. A level with one
#: event in a Cox model has about 0.05.
LEAST_SCORE_VARIANCE = 0.2
#: A Cox model's rows are dependent within strata of fewer rows than this, since each is compared
#: with so few others. Taking pairs as independent rows would halve the variance.
SMALL_STRATA = 15
#: A survey may have lost whole sampling units if this share of its rows were left out, and some
#: unit has no more than this many rows left.
LEFT_OUT, SMALL_UNIT = 0.2, 5
#: A fitted propensity gets a warning if it is this near 0 or 1, where a weight can exceed 100.
EXTREME_PROPENSITY = 0.01
#: Instruments are weak below this first-stage F statistic, the rule of Staiger and Stock (1997).
WEAK_INSTRUMENT = 10.0

# Robust and quantile regression.

#: A quantile's fit passes through k rows, which overstates the density there. With this weight on
#: them the standard errors are about 5% too large, and intervals cover although the density is
#: noisy.
FITTED_ROW_WEIGHT = 1 / 3
#: No row's window for the density is wider than this quantile of the absolute residuals.
WIDEST_WINDOW = 0.9
#: The pilot rounds the check loss over this share of a typical residual.
PILOT_SMOOTHING = 0.3
#: A warning is given if a quantile's fit passes through this share of the rows, besides those that
#: it must, or if fewer rows than this lie beyond it.
TIED_SHARE, ROWS_BEYOND = 0.03, 10
#: A fit has not converged if it is this many standard errors from the optimum, in all.
LOSS_GAP = 0.3
