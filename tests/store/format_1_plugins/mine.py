import numpy as np

import harness

ROUNDS = 2


def better_half(alive, means):
    return alive[means.argsort()[len(alive) // 2 :]]


@harness.procedure
def halving(systems, *, size: int = 5):
    alive = np.arange(systems.k)
    for _ in range(ROUNDS):
        alive = better_half(alive, systems.sample(size, alive).mean(axis=1))
    return alive[-1]


@harness.process(variance=lambda width: width**2 / 3)
def boxy(rng, mean, *, width: float = 1.0):
    while True:
        yield mean + width * (2 * rng.random(256) - 1)


@harness.estimator(df=lambda n, m0: n // m0 - 1)
def padded(x, m0):
    return 1.2 * harness.estimators.batch_means(x, m0).variance
