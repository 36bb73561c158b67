"""task=sensitivity, and the quantity that it differentiates."""
