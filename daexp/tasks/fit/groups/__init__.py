"""obs.by: many series in one fit, with separate, shared or random parameters."""
