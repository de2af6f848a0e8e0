"""The `trend` method again, written plainly on filterpy and scipy. Tests hold the compiled form equal to it."""
