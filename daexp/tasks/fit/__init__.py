"""task=fit: a search among the parameters, and then an ordinary run at its answer."""
