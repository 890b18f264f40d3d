"""Checking a file against Part 10c and its product (clause 10c-14).

These modules find faults and name their topics. `formats.checks` says which check each belongs to.
"""
