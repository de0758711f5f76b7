"""Murphy curves, their bands, and the test of dominance."""
