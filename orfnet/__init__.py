"""Distributed online optimisation from one noisy value per round."""
