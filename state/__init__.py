"""Saving and loading a fleet: the actors' snapshots, and the SQLite file that holds them."""

from .fleet import load, save

__all__ = ["load", "save"]
