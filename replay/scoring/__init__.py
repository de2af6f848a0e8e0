"""A model's predictions for recorded lives, scored against the truth."""
