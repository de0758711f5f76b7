"""Turn the cells that tell a row's time into dates, however they are written.

Start with `parsing.py`, which reads one column. A *reading* is one way to understand all cells of a
column, such as "day first" or "Excel dates". `spellings.py` makes the possible readings, and
`readings.py` chooses one. The other files are:

- `joining.py` and `parts.py`: dates that are spread over several columns, such as year and month.
- `stacked.py`: tables that mix several frequencies, such as months and their yearly totals.
- `date_keys.py`: whether a column of numbers, such as 20240131, holds dates.
- `periods.py` and `fiscal.py`: cells that name a whole period, in civil or in fiscal years.
- `sides.py`: whether a date names the start or the end of its period.
- `offsets.py` and `clock_changes.py`: offsets from UTC, time zones and summer time.

A *civil* year is the ordinary one, from January to December. What reading finds out or assumes is
recorded in the `Table`, in place.
"""
