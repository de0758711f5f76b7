"""What the dates of a window tell: special days, the year's profile, opening hours."""
