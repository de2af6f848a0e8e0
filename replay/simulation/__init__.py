"""Seeded synthetic fleets. Nothing in them is measured data."""
