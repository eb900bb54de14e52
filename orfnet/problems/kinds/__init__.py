"""One module per `problem.kind`, each with a `SETTINGS` class."""
