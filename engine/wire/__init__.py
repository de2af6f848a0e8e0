"""Messages as JSON bytes, a batch at a time."""
