"""Ten standard test functions, shifted and rotated. Each has its minimum, 0, inside [-5, 5]."""

import numpy as np


def _ranks(z):
    return np.linspace(0, 1, z.shape[-1])


def _rosenbrock(z):
    z = 0.4 * z + 1
    return (100 * (z[..., 1:] - z[..., :-1] ** 2) ** 2 + (z[..., :-1] - 1) ** 2).sum(-1)


def _ackley(z):
    z = 6.4 * z
    bowl = -20 * np.expm1(-0.2 * np.sqrt((z**2).mean(-1)))
    return bowl + np.e - np.exp(np.cos(2 * np.pi * z).mean(-1))


def _griewank(z):
    z = 120 * z
    return (z**2).sum(-1) / 4000 + 1 - np.cos(z / np.sqrt(np.arange(z.shape[-1]) + 1)).prod(-1)


def _levy(z):
    w = 1 + z / 2
    inner = (w[..., :-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[..., :-1] + 1) ** 2)
    last = (w[..., -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[..., -1]) ** 2)
    return np.sin(np.pi * w[..., 0]) ** 2 + inner.sum(-1) + last


FUNCTIONS = {
    "sphere": lambda z: (z**2).sum(-1),
    "ellipsoid": lambda z: (1e6 ** _ranks(z) * z**2).sum(-1),
    "bent cigar": lambda z: z[..., 0] ** 2 + 1e6 * (z[..., 1:] ** 2).sum(-1),
    "discus": lambda z: 1e6 * z[..., 0] ** 2 + (z[..., 1:] ** 2).sum(-1),
    "Schwefel 1.2": lambda z: (z.cumsum(-1) ** 2).sum(-1),
    "Rosenbrock": _rosenbrock,
    "Ackley": _ackley,
    "Griewank": _griewank,
    "Rastrigin": lambda z: (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(-1),
    "Levy": _levy,
}


def instance(name, variables, seed):
    """The function of one design or a batch, and its bounds."""
    rng = np.random.default_rng([seed, variables, list(FUNCTIONS).index(name)])
    shift = rng.uniform(-4, 4, variables)
    rotation = np.linalg.qr(rng.standard_normal((variables, variables)))[0]
    return lambda x: FUNCTIONS[name]((x - shift) @ rotation), [(-5, 5)] * variables
