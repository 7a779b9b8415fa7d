"""The models that `absorb` returns. Saved results name their classes, so these never move."""
