"""A folder as the target: many conversions, in this process, in workers or on a cluster."""
