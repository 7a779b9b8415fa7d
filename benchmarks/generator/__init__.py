"""Random fits on untidy designs, held to what must be true of every fit."""
