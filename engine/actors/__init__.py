"""The actors: their state, and the two backends that step them."""
