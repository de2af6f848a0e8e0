"""The manual's example files. `onwing examples` writes them out."""
