"""Each row's neighbourhood: its donors and their draw probabilities."""
