"""What a model does by itself."""
