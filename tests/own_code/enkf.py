import numpy as np


def analyse(ensemble, observations, rng):
    predicted = observations.predict(ensemble)
    anomalies, spread = (each - each.mean(axis=0) for each in (ensemble, predicted))
    noise = observations.std * rng.standard_normal(predicted.shape)
    misfit = observations.values + noise - noise.mean(axis=0) - predicted
    covariance = spread.T @ spread + (len(ensemble) - 1) * observations.covariance
    return ensemble + misfit @ np.linalg.solve(covariance, spread.T @ anomalies)
