"""Recorded flights: reading them, replaying them, and scoring a model on them."""

from .data import read

__all__ = ["read"]
