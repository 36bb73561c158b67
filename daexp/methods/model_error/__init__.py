"""How an ensemble's forecast represents what the model leaves out: xₜ = M(xₜ₋₁) + ηₜ."""
