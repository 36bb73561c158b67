"""task=regimes: persistent regimes in a series."""
