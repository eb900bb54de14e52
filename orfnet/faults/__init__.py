"""Seeded faults, and the conditions they put on each round."""
