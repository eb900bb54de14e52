"""The `forecast` problem: linear prediction of series, and its comparators."""
