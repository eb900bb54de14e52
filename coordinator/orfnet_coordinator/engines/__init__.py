"""What plays the rounds: the simulator, or real services."""
