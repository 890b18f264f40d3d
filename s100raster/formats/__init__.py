"""File formats: their names, rules and quirks. Nothing here handles a pixel."""
