"""Transports, metrics, and the worker loop that they share."""
