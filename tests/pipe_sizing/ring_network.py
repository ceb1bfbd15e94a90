"""One loop and a spur, small enough to enumerate and to solve by bisection."""

import itertools

import numpy as np

SIZES, PRICES = np.array([0.1, 0.15, 0.2, 0.3]), np.array([20, 33, 50, 95])
LENGTH = np.array([500, 800, 600, 700, 900, 400])
GROUND, DEMAND = np.array([10, 14, 12, 8, 16]), np.array([10, 15, 20, 12, 8]) / 1000
ENDS = "RA", "AB", "BC", "AD", "DC", "CE"
SOURCE, PRESSURE, SPEED = 60, 25, 1.9
DESIGNS = np.array(list(itertools.product(range(4), repeat=6)))

CASE = f"""\
kind = "pipe-sizing"
network = "ring.inp"
catalogue = "catalogue.csv"
min_pressure = {PRESSURE}
max_velocity = {SPEED}
"""


def write(folder, more=""):
    lines = ["[JUNCTIONS]"]
    lines += [f"{n} {z} {1000 * q:g}" for n, z, q in zip("ABCDE", GROUND, DEMAND, strict=True)]
    lines += ["[RESERVOIRS]", f"R {SOURCE}", "[PIPES]"]
    lines += [f"{a}{b} {a} {b} {m} 300 120" for (a, b), m in zip(ENDS, LENGTH, strict=True)]
    (folder / "ring.inp").write_text("\n".join([*lines, "[OPTIONS]", "Units LPS", more, ""]))
    rows = [f"{1000 * size:g},{price}\n" for size, price in zip(SIZES, PRICES, strict=True)]
    (folder / "catalogue.csv").write_text("diameter_mm,cost_per_m\n" + "".join(rows))
    (folder / "case.toml").write_text(CASE)
    return folder / "case.toml"


def solve(designs, factor=1.0, roughness=120.0):
    """Cost, resilience, heads and feasibility, by nothing of thalweg's."""
    bore, demand = SIZES[designs], factor * DEMAND
    resistance = 10.66683 * LENGTH / (roughness**1.852 * bore**4.871)
    low, high = np.zeros(len(designs)), np.full(len(designs), demand[1:].sum())
    for _ in range(50):
        ab = (low + high) / 2
        ad = demand[1:].sum() - ab
        pipes = demand.sum(), ab, ab - demand[1], ad, ad - demand[3], demand[4]
        flow = np.column_stack(np.broadcast_arrays(*pipes))
        loss = resistance * flow * np.abs(flow) ** 0.852
        over = loss @ [0, 1, 1, -1, -1, 0] > 0
        low, high = np.where(over, low, ab), np.where(over, ab, high)
    paths = [0], [0, 1], [0, 1, 2], [0, 3], [0, 1, 2, 5]
    heads = SOURCE - np.column_stack([loss[:, path].sum(axis=1) for path in paths])
    meeting = [bore[:, [node in ends for ends in ENDS]] for node in "ABCDE"]
    even = np.column_stack([pipes.mean(axis=1) / pipes.max(axis=1) for pipes in meeting])
    needed = GROUND + PRESSURE
    resilience = (even * (heads - needed)) @ demand / (demand @ (SOURCE - needed))
    slow = np.abs(flow) <= SPEED * np.pi / 4 * bore**2
    feasible = (heads >= needed).all(axis=1) & slow.all(axis=1)
    return PRICES[designs] @ LENGTH, resilience, heads, feasible


def least_cost(**changes):
    cost, _, _, feasible = solve(DESIGNS, **changes)
    return cost[feasible].min()
