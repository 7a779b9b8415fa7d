"""Small helpers that know nothing of statistics: arrays, threads, seeds and display."""
