"""Compound uncertainty (Grenyer 2020 and 2023): CVs, correlations and their total."""
