"""Compiled loops over buffers, built from csrc/. They run without the GIL."""
