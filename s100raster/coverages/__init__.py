"""Ways to fill the pixels of a target grid. Nothing here knows an attribute's name."""
