"""Methods that fit a stretch of observations at once."""
