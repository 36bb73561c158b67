"""What a model does by itself, and what observations can tell of it."""
