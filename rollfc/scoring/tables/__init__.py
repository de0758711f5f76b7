"""Other tools' tables of forecasts, brought to rollfc's own layout and checked."""
