"""Parse a table's columns as names or as numbers, and count how well they tell its rows apart.

`labels.py` makes the names of series, and `numbers.py` reads numbers as people write them. Start
with either. `typed.py` chooses between text, numbers and dates for columns without a role, and
leaves the dates to `panel/dates/`. `row_keys.py` counts the distinct rows of columns, by which the
layouts find the id columns.
"""
