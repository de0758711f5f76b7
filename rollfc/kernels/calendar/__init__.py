"""What one series of days shows of the year: its special days, and its smooth profile."""
