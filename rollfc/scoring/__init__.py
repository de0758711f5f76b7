"""Point forecasts, losses, proper scores and accuracy tables, for forecasts from anywhere."""
