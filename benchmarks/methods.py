"""The search methods beside their peers."""

import os
import random
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from time import perf_counter

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from common import main, need_peer
from functions import FUNCTIONS, instance
from scipy.optimize import differential_evolution

from thalweg.optim import hypervolume, minimize

SEEDS = range(10)
SOLVED = 1e-8  # smaller errors tie, as in the CEC competitions


def medians(run, rows, trial):
    """For each row, the median over the seeds of `run` with each of its lists of arguments."""
    with ProcessPoolExecutor(1 if trial else None, get_context("spawn")) as pool:
        seeds = SEEDS[:1] if trial else SEEDS
        for name, cells in rows.items():
            yield name, [np.median(list(pool.map(partial(run, *one), seeds))) for one in cells]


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


def errors(methods, sizes, trial):
    columns = [(method, *size) for size in sizes for method in methods]
    names = ["sphere"] if trial else FUNCTIONS
    rows = {name: [(method, name, *size) for method, *size in columns] for name in names}
    yield "Function", *(f"{method}, {variables}" for method, variables, _ in columns)
    for name, values in medians(error, rows, trial):
        yield name, *(f"{value:.3g}" for value in values)


def de(folder, trial):
    sizes = [(10, 300), (30, 900)] if trial else [(10, 15_000), (30, 22_500)]
    return errors(["de", "SciPy"], sizes, trial)


def rbf(folder, trial):
    evaluations = 35 if trial else 200
    return errors(["rbf", "rbfopt", "de"], [(10, evaluations), (30, evaluations)], trial)


FRONTS = {  # pymoo's name, variables, objectives, and the true front's worst point
    "DTLZ2, 3": ("dtlz2", 12, 3, [1] * 3),
    "DTLZ2, 5": ("dtlz2", 14, 5, [1] * 5),
    "DTLZ1, 3": ("dtlz1", 7, 3, [0.5] * 3),
    "WFG4, 3": ("wfg4", 24, 3, [2, 4, 6]),
    "WFG7, 2": ("wfg7", 24, 2, [2, 4]),
    "WFG9, 2": ("wfg9", 24, 2, [2, 4]),
}


def volume(method, name, evaluations, seed):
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
        evaluations=evaluations,
        seed=seed,
    )
    return hypervolume(result.front / worst, [1.1] * objectives)


def borg(folder, trial):
    need_peer("pymoo")
    methods, evaluations = ("borg", "nsga2", "epsmoea"), 200 if trial else 10_000
    rows = {name: [(method, name, evaluations) for method in methods] for name in FRONTS}
    yield "Problem, objectives", *methods
    for name, values in medians(volume, rows, trial):
        yield name, *(f"{value:.4f}" for value in values)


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


def overhead(folder, trial):
    need_peer("pymoo")
    solvers, seeds = ("borg", "pymoo", "Platypus", "de", "SciPy"), SEEDS[:1] if trial else SEEDS
    for solver in "borg", "de":  # loads the compiled kernels
        time_one(solver, 30, 0)
    yield "Variables", *solvers, "pymoo / borg", "Platypus / borg", "SciPy / de"
    for variables in [30] if trial else [30, 380]:
        times = np.median([[time_one(one, variables, s) for one in solvers] for s in seeds], axis=0)
        yield (
            variables,
            *(f"{t:.1f}" for t in [*times, *times[1:3] / times[0], times[4] / times[3]]),
        )


if __name__ == "__main__":
    main(de, rbf, borg, overhead)
