"""What ``res.lrb`` gives: intervals, effects, statistics and plots."""
