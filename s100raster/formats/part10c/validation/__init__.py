"""Checking a file against Part 10c (clause 10c-14)."""
