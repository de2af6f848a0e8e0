"""Each engine's journal: putting its messages in order, and stepping its actor through them again."""
