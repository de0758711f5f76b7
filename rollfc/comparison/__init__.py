"""Murphy curves, the pairwise tournament, and tests of equal accuracy."""
