"""From evidence of wear to a distribution of remaining life."""
