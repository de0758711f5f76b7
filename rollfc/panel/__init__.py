"""Cells to a `Panel`: numbers, dates, the roles of columns, layouts and the calendar."""
