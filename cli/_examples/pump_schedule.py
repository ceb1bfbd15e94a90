"""A day of pumping for a generated town with a low zone and a high one."""

from pathlib import Path

from ...formats import write_text

_CASE = """\
# A day of pumping for a generated town. Its network and prices are all made up.
kind = "pump-schedule"
network = "town.inp" # its pumps start and stop on tank levels, which is the baseline
tariff = "tariff.csv"
step = 1800          # s
min_pressure = 20    # m, wherever there is demand
max_starts = 4       # for each pump
min_on = 3600        # s

[search]
evaluations = 2000
seed = 0
"""

_TARIFF = """\
time_h,price_per_kwh
0,0.09
7,0.19
16,0.34
20,0.19
23,0.09
"""

NETWORK = """\
[TITLE]
A generated town

[JUNCTIONS]
;ID      Elevation  Demand  Pattern
Works    12
Mill     18         14      day
Market   22         24      day
Station  20         16      day
School   28         12      day
Foot     34         6       day
Rise     36
Heights  66         10      day
Park     62         8       day

[RESERVOIRS]
River  10

[TANKS]
;ID    Elevation  Level  Min  Max  Diameter
Low    61         2.5    0.5  6    22
Tower  98         2      0.5  5    12

[PIPES]
;ID  From     To       Length  Diameter  Roughness
1    Works    Mill     600     400       120
2    Mill     Market   700     350       120
3    Mill     Station  800     250       120
4    Market   School   600     300       120
5    Station  School   700     250       120
6    School   Low      500     350       120
7    Market   Foot     700     250       120
8    Rise     Park     500     200       120
9    Park     Heights  500     200       120
10   Heights  Tower    300     200       120

[PUMPS]
Main-1   River  Works  HEAD main
Main-2   River  Works  HEAD main
Booster  Foot   Rise   HEAD booster

[CURVES]
main     85  58
booster  38  45

[PATTERNS]
day  0.5  0.4  0.4  0.4  0.5  0.8  1.3  1.6  1.5  1.2  1.1  1.1
day  1.1  1.0  1.0  1.0  1.1  1.4  1.6  1.4  1.2  1.0  0.8  0.6

[CONTROLS]
LINK Main-1 OPEN IF NODE Low BELOW 4
LINK Main-1 CLOSED IF NODE Low ABOVE 5.5
LINK Main-2 OPEN IF NODE Low BELOW 3
LINK Main-2 CLOSED IF NODE Low ABOVE 4
LINK Booster OPEN IF NODE Tower BELOW 2.5
LINK Booster CLOSED IF NODE Tower ABOVE 4.5

[TIMES]
Duration            24:00
Hydraulic Timestep  0:30
Report Timestep     0:30

[OPTIONS]
Units  LPS

[COORDINATES]
River    -250  0
Works    0     0
Mill     600   0
Market   1200  350
Station  1250  -450
School   1750  50
Low      2250  -50
Foot     1350  1000
Rise     1550  1100
Park     2000  1300
Heights  2450  1100
Tower    2700  1250

[END]
"""


def write(folder: Path) -> None:
    for name, text in ("case.toml", _CASE), ("tariff.csv", _TARIFF), ("town.inp", NETWORK):
        write_text(folder / name, text)
