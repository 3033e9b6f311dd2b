"""Measurements. `python -m benchmarks` runs those of docs/performance.md."""
