"""Sources, HDF5 objects, chunks, the cache and the threads. Nothing here knows S-100."""
