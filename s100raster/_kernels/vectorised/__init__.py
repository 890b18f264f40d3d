"""Kernels that are built twice: for any processor, and for one with AVX2."""
