"""task.kind=posterior: draws of the parameters, and a last run that carries them."""
