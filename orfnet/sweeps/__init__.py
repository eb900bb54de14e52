"""Sweeps: a grid of scenarios times seeds, on the simulator, in many processes."""
