"""What a run can do, and the one cycling loop."""
