"""The resampling methods, for any coverage that can give blocks of its own pixels."""
