"""task.kind=likelihood: the maximum, its standard errors and its profiles."""
