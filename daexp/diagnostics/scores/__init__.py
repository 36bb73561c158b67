"""How good an assimilation is."""
