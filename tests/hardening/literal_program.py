"""Equations (1) to (19) of Moglen et al. as they stand, and small random networks for them."""

import numpy as np
from pyscipopt import Model, quicksum

from thalweg.problems.hardening._hurricanes import Scenarios
from thalweg.problems.hardening._nexus import SOURCE, Draws, Nexus


def random_nexus(rng, printed=False):
    sizes = rng.integers(3, 8, 2)
    water, assets = np.repeat([False, True], sizes), []
    for first, size in zip((0, sizes[0]), sizes, strict=True):
        links = [rng.permutation([rng.integers(node), node]) for node in range(1, size)]
        links += [rng.choice(size, 2, replace=False) for _ in range(rng.integers(3))]
        assets += [(SOURCE, first + node) for node in rng.choice(size, rng.integers(1, 3), False)]
        assets += [tuple(first + link) for link in links]
    start, end = np.array(assets).T
    plant, count = start == SOURCE, len(assets)
    drawing = np.flatnonzero(water[end] & (rng.random(count) < np.where(plant, 0.9, 0.25)))
    demand = rng.uniform(0.2, 2, len(water)) * (rng.random(len(water)) < 0.8)
    demand[[0, -1]] = 1
    cost = rng.uniform(1, 10, count)
    return Nexus(
        demand,
        water,
        rng.choice([0.3, 0.5, 1.0], len(water)),
        start,
        end,
        np.where(plant, rng.uniform(4, 20, count), rng.uniform(1, 12, count)),
        plant | np.isin(np.arange(count), drawing),
        cost,
        cost * rng.uniform(0.2, 2, count),
        Draws(drawing, rng.integers(0, 2, len(drawing)), rng.uniform(0.05, 0.6, len(drawing))),
        printed,
    )


def random_storms(rng, nexus, count=6):
    hit = rng.random((count, len(nexus.start))) < rng.uniform(0.05, 0.6, (count, 1))
    return Scenarios(hit, rng.dirichlet(np.ones(count)), np.zeros(count, int))


def least_cost(nexus, storms, max_loss, whole=False):
    model = Model()
    plan = [model.addVar(ub=1, vtype="B" if whole else "C") for _ in nexus.start]
    cost = quicksum(price * level for price, level in zip(nexus.hardening_cost, plan, strict=True))
    for hit, probability in zip(storms.hit, storms.probability, strict=True):
        working, loss = _second_stage(model, nexus, plan, 1 - hit * storms.damage)
        model.addCons(loss <= max_loss)
        for price, share in zip(nexus.repair_cost, working, strict=True):
            cost += probability * price * (1 - share)
    return _minimum(model, cost)


def least_loss(nexus, plan, survives):
    """(25)."""
    model = Model()
    return _minimum(model, _second_stage(model, nexus, plan, survives)[1])


def _minimum(model, objective):
    model.hideOutput()
    model.setObjective(objective)
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


def _second_stage(model, nexus, plan, survives):
    working = [model.addVar(ub=1) for _ in plan]
    forward = [model.addVar() for _ in plan]
    backward = [model.addVar(ub=0 if one_way else None) for one_way in nexus.one_way]
    for asset, share in enumerate(working):
        model.addCons(share <= survives[asset] + plan[asset])
        for flow in forward[asset], backward[asset]:
            model.addCons(flow <= nexus.capacity[asset] * share)

    loss = 0
    for node, demand in enumerate(nexus.demand):
        unmet, drawn = model.addVar(), model.addVar(ub=0 if nexus.water[node] else None)
        wanted = [
            factor * forward[asset]
            for asset, feeder, factor in zip(*nexus.draws, strict=True)
            if feeder == node
        ]
        for power in wanted if nexus.printed else [quicksum(wanted)]:
            model.addCons(power <= drawn)
        model.addCons(unmet <= demand + nexus.printed * drawn)
        arriving = quicksum(
            (int(end == node) - int(start == node)) * (forward[asset] - backward[asset])
            for asset, (start, end) in enumerate(zip(nexus.start, nexus.end, strict=True))
        )
        model.addCons(arriving == demand - unmet + drawn)
        total = nexus.demand[nexus.water == nexus.water[node]].sum()
        loss += nexus.importance[node] / total * unmet
    return working, loss
