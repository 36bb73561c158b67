"""The choices of the obs group."""
