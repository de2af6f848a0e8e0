"""The `logistic` method."""
