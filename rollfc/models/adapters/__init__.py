"""Functions and other libraries' models, as rollfc's."""
