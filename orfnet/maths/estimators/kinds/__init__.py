"""One module per `algorithm.estimator`, each with an `ESTIMATOR` class."""
