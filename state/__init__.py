"""Actor snapshots: their encoding, and the SQLite store.

save(fleet, "fleet.db")
fleet = load("fleet.db", model)
"""

from .fleet import load, save

__all__ = ["load", "save"]
