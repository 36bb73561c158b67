"""task=tune, and the space that it searches."""
