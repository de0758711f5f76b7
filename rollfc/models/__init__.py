"""The model protocol and the families. They see one window of numbers, never a date."""
