"""From predictions to removal dates, shop load, spares and advice."""

from .planner import plan
from .results import Plan

__all__ = ["Plan", "plan"]
