"""Driving real services through the rounds, and through their failures."""
