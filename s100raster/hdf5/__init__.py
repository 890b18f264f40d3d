"""Guarded h5py, and the fast path from chunks to arrays. Nothing here knows S-100."""
