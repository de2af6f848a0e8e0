"""Fitting a model to recorded lives. A running fleet imports nothing from here."""
