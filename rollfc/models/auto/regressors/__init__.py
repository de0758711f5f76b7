"""How `Auto` learns what regressors do, takes that out of a window, and puts it back."""
