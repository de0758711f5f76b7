"""Single columns of a table, parsed as names, numbers or dates."""
