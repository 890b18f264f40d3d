"""IHO S-100 Part 10c, Editions 4 and 5."""
