"""The family that chooses for itself."""
