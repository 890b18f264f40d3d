"""What the arrays of an instance hold."""
