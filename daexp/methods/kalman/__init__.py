"""Methods that carry a mean x (n) and a root S (k × n) of the covariance, P = Sᵀ S.

M is the model and Q its noise; y holds p observations, H is their operator and R their errors.
"""
