"""Benchmarks: `python -m bench [SUITE ...]`. Each row is a ratio to a peer in the same run."""
