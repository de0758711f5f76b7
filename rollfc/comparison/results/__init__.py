"""The table that a paper prints: models by step, relative to a baseline, with their tests."""
