"""Coverages that are made from another."""
