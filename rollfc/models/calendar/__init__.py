"""What the calendar adds to a fit: special days, the year's profile, and opening hours.

`special_days.py` has the wrapper `SpecialDays`, and is the place to start. It uses `learning.py` to
find the special days and the profile in daily values, and `days.py` for the rules by which a day
recurs. `opening_hours.py` stands apart and needs no dates: it lets the seasonal families skip the
hours or days that never have a value.
"""
