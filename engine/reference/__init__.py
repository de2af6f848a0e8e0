"""What all methods share, written plainly on river, filterpy and scipy, to check the compiled steps."""
