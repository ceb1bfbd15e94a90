"""The search methods beside their peers: `python benchmarks/methods.py de|rbf|borg|overhead`."""

import os
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from time import perf_counter

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from functions import FUNCTIONS, instance
from scipy.optimize import differential_evolution

from thalweg.optim import hypervolume, minimize

SEEDS = range(int(os.environ.get("SEEDS", "10")))
SOLVED = 1e-8  # smaller errors tie, as in the CEC competitions


def median(pool, run, *arguments):
    return np.median(list(pool.map(partial(run, *arguments), SEEDS)), axis=0)


def row(*cells):
    print("|", " | ".join(c if isinstance(c, str) else f"{c:.3g}" for c in cells), "|", flush=True)


def heading(*names):
    row(*names)
    print("|---" * len(names) + "|")


def error(method, name, variables, evaluations, seed):
    function, bounds = instance(name, variables, seed)
    if method == "SciPy":  # as its users run it: its own loop, updating after each design
        generations = evaluations // (15 * variables) - 1
        settings = {"maxiter": generations, "tol": 0, "polish": False, "rng": seed}
        value = differential_evolution(function, bounds, **settings).fun
    else:
        settings = {"method": method, "evaluations": evaluations, "seed": seed}
        value = minimize(function, bounds, batched=True, **settings).value
    return max(value, SOLVED)


def errors(pool, methods, sizes):
    columns = [(method, *size) for size in sizes for method in methods]
    heading("Function", *(f"{method}, {variables}" for method, variables, _ in columns))
    for name in FUNCTIONS:
        row(name, *(median(pool, error, method, name, *size) for method, *size in columns))


def de(pool):
    errors(pool, ["de", "SciPy"], [(10, 15_000), (30, 22_500)])


def rbf(pool):
    errors(pool, ["rbf", "rbfopt", "de"], [(10, 200), (30, 200)])


FRONTS = {  # pymoo's name, variables, objectives, and the true front's worst point
    "DTLZ2, 3": ("dtlz2", 12, 3, [1] * 3),
    "DTLZ2, 5": ("dtlz2", 14, 5, [1] * 5),
    "DTLZ1, 3": ("dtlz1", 7, 3, [0.5] * 3),
    "WFG4, 3": ("wfg4", 24, 3, [2, 4, 6]),
    "WFG7, 2": ("wfg7", 24, 2, [2, 4]),
    "WFG9, 2": ("wfg9", 24, 2, [2, 4]),
}


def volume(method, name, seed):
    from pymoo.problems import get_problem

    kind, variables, objectives, worst = FRONTS[name]
    problem = get_problem(kind, n_var=variables, n_obj=objectives)
    # EpsMOEA is given boxes that suit the true front; borg has to fit its own.
    epsilons = (np.array(worst) * {2: 0.01, 3: 0.05, 5: 0.15}[objectives]).tolist()
    result = minimize(
        problem.evaluate,
        zip(problem.xl, problem.xu, strict=True),
        objectives=objectives,
        batched=True,
        method=method,
        options={"epsilons": epsilons} if method == "epsmoea" else {},
        evaluations=10_000,
        seed=seed,
    )
    return hypervolume(result.front / worst, [1.1] * objectives)


def borg(pool):
    methods = "borg", "nsga2", "epsmoea"
    heading("Problem, objectives", *methods)
    for name in FRONTS:
        row(name, *(f"{median(pool, volume, method, name):.4f}" for method in methods))


def zdt1(x):
    g = 1 + 9 * x[..., 1:].mean(-1)
    return np.stack([x[..., 0], g * (1 - np.sqrt(x[..., 0] / g))], axis=-1)


def time_one(solver, variables, seed):
    """Microseconds for each evaluation, less those spent in the function."""
    import platypus
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize as pymoo_minimize

    inside = count = 0

    def function(x):
        nonlocal inside, count
        start = perf_counter()
        x = np.asarray(x)
        values = ((x - 0.3) ** 2).sum(-1) if solver in ("de", "SciPy") else zdt1(x)
        count += x.size // variables
        inside += perf_counter() - start
        return values

    class Batched(Problem):
        def _evaluate(self, x, out):
            out["F"] = function(x)

    bounds, start = [(0, 1)] * variables, perf_counter()
    if solver in ("borg", "de"):
        settings = {"method": solver, "objectives": 1 + (solver == "borg"), "seed": seed}
        minimize(function, bounds, batched=True, evaluations=20_000, **settings)
    elif solver == "SciPy":
        settings = {"vectorized": True, "updating": "deferred", "tol": 0, "polish": False}
        generations = 20_000 // (15 * variables)
        differential_evolution(
            lambda x: function(x.T), bounds, maxiter=generations, rng=seed, **settings
        )
    elif solver == "pymoo":
        problem = Batched(n_var=variables, n_obj=2, xl=0, xu=1)
        pymoo_minimize(problem, NSGA2(100), ("n_eval", 3000), seed=seed)
    else:
        random.seed(seed)
        problem = platypus.Problem(variables, 2, function=lambda x: function(x[:]).tolist())
        problem.types[:] = platypus.Real(0, 1)
        platypus.NSGAII(problem).run(1000)
    return 1e6 * (perf_counter() - start - inside) / count


def overhead(_):
    solvers = "borg", "pymoo", "Platypus", "de", "SciPy"
    for solver in "borg", "de":  # loads the compiled kernels
        time_one(solver, 30, 0)
    heading("Variables", *solvers, "pymoo / borg", "Platypus / borg", "SciPy / de")
    for variables in 30, 380:
        times = np.median([[time_one(one, variables, s) for one in solvers] for s in SEEDS], axis=0)
        row(variables, *(f"{t:.1f}" for t in [*times, *times[1:3] / times[0], times[4] / times[3]]))


if __name__ == "__main__":
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        {"de": de, "rbf": rbf, "borg": borg, "overhead": overhead}[sys.argv[1]](workers)
