"""Objectives outside orfnet's control: a user's code or server, which may be slow or may fail."""
