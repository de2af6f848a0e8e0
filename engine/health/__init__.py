"""From raw sensor values to evidence of wear."""
