"""Fitting the `calibrated` method. docs/methods.md describes its steps."""
