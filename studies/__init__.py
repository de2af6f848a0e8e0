"""Offline analyses: compound uncertainty, and the validation of health indicators."""
