"""SAM for a linear map under MSE, in NumPy."""

import numpy as np


def sam_gradient(weight, batch, rho, adaptive=False):
    x, y = (part.double().mT.flatten(0, 1).numpy() for part in (batch.history, batch.future))

    def gradient(w):
        return 2 * x.T @ (x @ w - y) / y.size

    size = abs(weight) if adaptive else 1
    first = gradient(weight)
    return gradient(weight + rho * size**2 * first / np.linalg.norm(size * first))
