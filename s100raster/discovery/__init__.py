"""From what the user names to a list of layers, and the functions that open them."""
