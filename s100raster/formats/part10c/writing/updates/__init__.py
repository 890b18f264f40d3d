"""Applying an update file to its base (clause 10c-15)."""
