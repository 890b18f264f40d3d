"""Reading Part 10c, with the quirks of its producers."""
