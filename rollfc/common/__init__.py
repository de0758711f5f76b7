"""What every layer needs: errors, checks of arguments, and whole files."""
