"""Models that users bring as equations or as a Python file."""
