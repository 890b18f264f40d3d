"""Small frozen types for geometry and meaning. Nothing here does I/O."""
