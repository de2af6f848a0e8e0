"""Actor snapshots: their encoding, and the SQLite store."""
