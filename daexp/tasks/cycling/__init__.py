"""The one cycling loop, and what records, extends and judges it."""
