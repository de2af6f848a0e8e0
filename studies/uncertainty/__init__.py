"""The six-step study of compound uncertainty (Grenyer 2020 and 2023)."""
