"""The style of all figures, and the figures that need only plain tables and arrays."""
