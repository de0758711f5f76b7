"""Files and frames in, a regular `Panel` out."""
