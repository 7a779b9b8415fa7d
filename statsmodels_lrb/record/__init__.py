"""What a result keeps of its bootstrap, and how each saved format is read."""
