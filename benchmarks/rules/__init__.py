"""What each special rule of the method is worth, on designs that played no part in setting it."""
