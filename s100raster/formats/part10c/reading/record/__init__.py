"""Reading all that a file states, for a writer."""
