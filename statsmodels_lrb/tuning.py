"""The statistical choices that theory does not settle, each with its reason.

Other constants, such as tolerances and limits on work, stay beside their code.
``python -m benchmarks.rules`` measures these choices on designs that played no part in them.
"""

# The pilot's search.

#: The chance, for each kind of term, of adding one to a correct mean.
MEAN_LEVEL = 0.01
#: The level once a term has been found, if there are at least `ROWS_FOR_LATER_LEVEL` informative
#: rows. The model is then known to be wrong, and a needless term costs little.
LATER_LEVEL = 0.05
ROWS_FOR_LATER_LEVEL = 500
#: The level for the variance function. It is higher because a needless term adds only noise, and a
#: missing one adds bias.
VARIANCE_LEVEL = 0.05
#: The level for taking weights as part of the outcome. Doing so in error widens errors a little.
WEIGHTS_LEVEL = 0.01
#: The shares of a term's level that go to its simplest version, and to each of the others.
FIRST_VERSION_SHARE, LATER_VERSION_SHARE = 0.5, 0.1
#: The share of a score test's critical value that the sandwich test must reach too, in the mean and
#: in the variance. An outlier passes the first test but not the second.
MEAN_CONFIRMATION, VARIANCE_CONFIRMATION = 0.5, 0.25
#: A term has its whole weight once the sandwich test has passed that mark by this share.
CONFIRMATION_RAMP = 0.5
#: The threshold falls by this factor in each round, and stays at the critical value for the last
#: few. A term enters along with all that are within this factor of it. On the designs of the
#: calibration and of the rules, factors of 3 and 4 gave about the same errors.
THRESHOLD_FALL, LAST_ROUNDS = 3.0, 2
#: A term is named if it has entered, and is significant at this level beside the stronger ones.
NAMING_LEVEL = 0.001
#: Its simpler version is named first if that has this share of the gain, or ``pilot_terms`` would
#: often call a square a smooth function.
SIMPLER_SHARE = 0.5
#: The factor on the statistic of a curve in the linear predictor, until the last rounds. Such a
#: curve mimics curves in single variables, which fit better where they are the true cause.
LINK_PREFERENCE = 0.6
#: Each added column needs this many informative rows, beyond the first `ROWS_RESERVED`.
ROWS_PER_COLUMN, ROWS_RESERVED = 8, 20
#: The least ridge on an added column, as a share of a typical row's information. It keeps a pilot
#: that separates the data finite, and otherwise does nothing.
RIDGE = 1e-3
#: A curve is constant over this many rows at each end. One that swings where data are sparse
#: absorbs the noise of the rows that weigh most.
END_ROWS = 20
#: With groups it is constant over as many rows as this many groups hold, up to this share of all.
END_GROUPS, END_SHARE = 5, 0.1
#: In a test that counts groups, one has at most an equal share of the information, or this share if
#: that is more. A test that rested on the few largest would have no degrees of freedom.
MAX_GROUP_SHARE = 0.03
#: With time, a term is refused if more than `MAX_SLOW_SHARE` of it lies along the slowest cosines:
#: those of the variance, and at least this many, which span any curve that the pilot has in time.
SLOW_COSINES, MAX_SLOW_SHARE = 20, 0.5
#: A search on a sample also gets this many rows of greatest leverage. A curve that has not seen
#: them can go far astray there.
FAR_ROWS = 200

# The variance.

#: This many rows with equal covariates, or equal factors, need no other donors.
SMALL_CELL = 8
#: The cap on a row's leverage in the correction. A level of one row would divide by zero.
MAX_LEVERAGE = 0.75
#: The weight of a row's own squared residual beside its donors'. The donors are steadier, but miss
#: a variance that only the row shows.
OWN_WEIGHT = 0.5
#: The power with which a pilot's leverage lowers the degrees of freedom of groups. With 1/2 some
#: intervals on real panels cover 0.85; with 1 they are hardly shorter than the population target's.
PILOT_POWER = 0.75
#: The share that is kept of a refit's departure from its first Newton step. The estimate is itself
#: displaced by the curvature, and refits count that again. In logits on 50 rows, keeping all makes
#: errors up to 23% too large, and keeping none up to 10% too small.
CURVATURE_KEPT = 0.125
#: The cap on that departure, in typical first steps. Without it a few nearly separated refits,
#: which differ with the seed, rule the errors.
MAX_DEPARTURE = 2.0
#: Refits are as good as linear if the linear predictors have a variance below this among the rows
#: that inform any contrast, as with 20 events in a level. On published tables they then move no
#: error by more than 0.3%.
NEARLY_LINEAR = 0.05

# Time.

#: The cosines number this factor times the periods to the power 2/3. That for several rows to a
#: period is Lazarus, Lewis, Stock and Watson's (2018). With single rows the working model sees all
#: the noise, and not only its common part, so its correction is trusted with more cosines.
COSINES_FOR_PANELS, COSINES_FOR_SERIES = 0.4, 0.8
#: The working model is fitted to this many times those cosines. Faster ones would bring in seasons
#: and short cycles, which say nothing of the slow noise.
SPECTRUM_SPAN = 2
#: The prior of log κ is proportional to κ to this power. With 0, which gives lasting shocks as much
#: weight as brief ones, a trend's interval on 200 independent rows is a quarter too wide.
BRIEF_SHOCK_POWER = 0.5
#: Fewer periods than this would give fewer than two cosines.
MIN_PERIODS = 8

# Notes and warnings.

#: With fewer groups than this no correction can be relied on.
FEW_GROUPS = 6
#: Noise looks like a random walk if its variance along the first cosine is this many times that
#: along this one. An autoregression has that ratio if its shocks last for a tenth of the periods.
#: Adjacent periods must have this correlation too: a faint drift under much noise is allowed for.
WALK_RATIO, WALK_COSINE, WALK_CORRELATION = 4.0, 6, 0.6
#: Undeclared dependence is reported from this correlation of adjacent residuals, if it is
#: significant at 0.5% about the model, and at 5% about the pilot.
SERIAL_CORRELATION, SERIAL_Z, PILOT_Z = 0.1, 2.58, 1.64
#: A row or group dominates a coefficient if it gives this share of its variance. A row needs this
#: leverage too; in textbook tables the largest is below 0.4.
DOMINANT = 0.5
#: A coefficient rests on rows or groups that are fitted exactly if they give this share of its
#: variance.
RESTING = 0.2
#: A normal 95% interval covers 94% on the first of these degrees of freedom, and 89% on the second.
FEW_DF, TOO_FEW_DF = 20, 5
#: Where all rows have one variance, the local closed form borrows from the neighbours, and has
#: about this many times the degrees of freedom of the rows' own residuals.
BORROWED_DF = 2
#: The ratio of the two targets' errors that gets a note. It turns a 5% test into a 9% one. If the
#: pilot found no lack of fit, chance alone gives ratios up to about the second.
TARGETS_DIFFER, TARGETS_DIFFER_BY_CHANCE = 1.15, 1.5
#: A fit has not converged if it is this many standard errors from the solution of its equations.
CONVERGENCE_GAP = 0.05
