"""The compiled pieces from which the methods build their filters."""
