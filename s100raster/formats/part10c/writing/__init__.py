"""Writing Part 10c files, and updating them."""
