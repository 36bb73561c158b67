"""task=identifiability, the likelihood that it studies, and the figures that it reports."""
