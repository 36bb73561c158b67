"""Linear algebra and geometry."""
