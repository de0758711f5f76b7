"""Dates: their spellings, and the calendars that they lie on."""
