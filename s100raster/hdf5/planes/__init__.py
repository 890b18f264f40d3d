"""Two axes of a dataset, read by rectangles."""
