"""A separate program as the model."""
