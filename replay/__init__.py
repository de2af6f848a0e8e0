"""Recorded flights: reading them, replaying them, and scoring a model on them."""

from .readers.files import read

__all__ = ["read"]
