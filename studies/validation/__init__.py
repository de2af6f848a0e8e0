"""Validating health indicators before there is failure data (Lamoureux 2014)."""
