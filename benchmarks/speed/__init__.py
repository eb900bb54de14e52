"""How fast orfnet is, beside its peers and as it grows. docs/benchmarks.md has the method."""
