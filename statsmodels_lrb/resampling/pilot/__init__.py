"""The pilot: a mean and a variance function richer than the model's.

Start at `pilot.fit_pilot` for the mean, and at `spread.with_variance_model` for the variance. Both
call `sample.grow`, which runs `search.Search`: a forward selection in which terms enter with
shrinkage.
"""
