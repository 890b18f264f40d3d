"""Converting to Part 10c: the record of a source, mapped by the table of products."""
