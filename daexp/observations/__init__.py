"""What is observed, when, and with what error."""
