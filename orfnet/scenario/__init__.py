"""Scenarios: reading, checking, and filling in every default."""
