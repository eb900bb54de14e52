"""How well each method learns, in played regret."""
