"""The figures and benchmarks, built on the public API."""
