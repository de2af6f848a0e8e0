"""From a table to flights, by the same rules for every kind of file and for a DataFrame."""
