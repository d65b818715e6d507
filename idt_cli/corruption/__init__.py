"""Reproducible damage, for `idt corrupt`, the tests and the benchmarks."""
