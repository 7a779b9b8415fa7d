"""The pilot: a mean and a variance function richer than the model's.

Start at `pilot.fit_pilot` for the mean, and at `spread.with_spread` for the variance. Both run a
soft forward selection, `search.Search`, by way of `sample.grow`.
"""
