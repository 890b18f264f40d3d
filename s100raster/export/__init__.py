"""Outputs: `convert` picks a writer by the extension, and each format has one."""
