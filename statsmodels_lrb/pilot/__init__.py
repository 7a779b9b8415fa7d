"""The pilot: a mean and a variance function richer than the model's.

`pilot` and `spread` are the entries. Each hands `sample.grow` its candidates, which runs a
`search.Search`. Names in quotation marks are the scenarios of the calibration study that are
worse without the rule that they stand beside.
"""
