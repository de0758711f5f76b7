"""What one daily series shows of the year: its special days, and its smooth profile.

`special_days` finds recurring days that stand out, such as holidays. `profile` estimates the smooth
pattern over the year. Both use the moving means in `smoothing`, so read that first. They get their
days as numbers from `models/calendar/learning.py`, and know nothing of dates.
"""
