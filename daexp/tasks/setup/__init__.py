"""From settings to the problem: the prior, the truth, the observations and the method's view."""
