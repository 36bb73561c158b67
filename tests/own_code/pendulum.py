import numpy as np


def tendency(x, t, friction=0.5):
    return [x[1], -np.sin(x[0]) - friction * x[1] + np.cos(t)]
