"""Rounds, metrics, the launcher, the dashboard and the `orfnet` command."""
