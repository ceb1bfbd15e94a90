"""The units that a column's name may carry, with their size in SI."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

FOOT = 0.3048
SURVEY_FOOT = 1200 / 3937
INCH = 0.0254
GALLON = 3.785411784e-3
MILE = 5280 * FOOT
ACRE = 43560 * FOOT**2
POUND = 0.45359237  # kg
POUND_FORCE = 9.80665 * POUND  # N


class Quantity(NamedTuple):
    names: tuple[str, ...]  # what a column may be called
    units: Mapping[str, float]  # by `plain` spelling; "" is what a bare name means


def plain(header: str) -> str:
    """A header without case or punctuation: `Flow (m³/s)` and `flow_m3_per_s` are `flowm3s`."""
    folded = unicodedata.normalize("NFKC", header).casefold().replace("%", " pct ")
    return "".join(word for word in re.split(r"[\W_]+", folded) if word != "per")


def _spellings(*groups: tuple[float, str]) -> dict[str, float]:
    return {spelling: size for size, spellings in groups for spelling in spellings.split(",")}


def without_bare(units: Mapping[str, float]) -> dict[str, float]:
    """For a column that is seldom in SI, and so must name its unit."""
    return {unit: size for unit, size in units.items() if unit}


LENGTH_UNITS = _spellings(
    (1, ",m,metres,meters"), (1e-2, "cm"), (1e-3, "mm"), (FOOT, "ft,feet"), (INCH, "in,inches")
)
DISTANCE_UNITS = LENGTH_UNITS | _spellings((1e3, "km"), (MILE, "mi,miles"))
SPEED_UNITS = _spellings((1, ",ms,mps"), (FOOT, "fts,fps"))
MOMENT_UNITS = _spellings(
    (1, ",nm"),
    (1e3, "knm"),
    (FOOT * POUND_FORCE, "ftlb,ftlbf,lbft,lbfft"),
    (1e3 * FOOT * POUND_FORCE, "kipft,ftkip"),
)
STRESS_UNITS = _spellings((1, ",pa"), (1e3, "kpa"), (1e6, "mpa"), (POUND_FORCE / INCH**2, "psi"))
DENSITY_UNITS = _spellings((1, ",kgm3"), (1e3, "gcm3,tm3"), (POUND / FOOT**3, "lbft3,pcf"))
# A bare name is refused: grids are in kilowatts or megawatts, and SI would be watts.
POWER_UNITS = _spellings((1, "w"), (1e3, "kw"), (1e6, "mw"))
# As a raster's band may name them.
HEIGHT_UNITS = _spellings(
    (1, "m,metre,metres,meter,meters"),
    (0.1, "dm,decimetre,decimetres,decimeter,decimeters"),
    (1e-2, "cm,centimetre,centimetres,centimeter,centimeters"),
    (1e-3, "mm,millimetre,millimetres,millimeter,millimeters"),
    (FOOT, "ft,foot,feet,internationalfoot,internationalfeet"),
    (SURVEY_FOOT, "usft,ftus,footus,usfoot,usfeet,ussurveyfoot,ussurveyfeet"),
)
# A bare name is refused: sewer tables hold hectares as often as square metres.
AREA_UNITS = _spellings(
    (1, "m2"),
    (1e4, "ha,hectares"),
    (1e6, "km2"),
    (FOOT**2, "ft2"),
    (ACRE, "ac,acres"),
    (MILE**2, "mi2,sqmi"),
)
PRESSURE_UNITS = LENGTH_UNITS | _spellings(  # as metres of water
    (1, "mh2o,mwc"), (0.70307, "psi"), (0.101972, "kpa"), (10.1972, "bar")
)
FRACTION_UNITS = _spellings((1, ",fraction"), (1e-2, "pct,percent"), (1e-3, "permille,mille"))
NO_UNITS = _spellings((1, ""))
X = Quantity(("x", "x_map", "easting"), LENGTH_UNITS)
Y = Quantity(("y", "y_map", "northing"), LENGTH_UNITS)
TIME = Quantity(
    ("time", "t"),
    _spellings(
        (1, ",s,sec,seconds"), (60, "min,minutes"), (3600, "h,hr,hrs,hours"), (86400, "d,days")
    ),
)
FLOW = Quantity(
    ("flow", "discharge", "inflow", "q"),
    _spellings(
        (1, ",m3s,m3s1,m3sec,cms,cumecs"),
        (1e-3, "ls,lps,lsec"),
        (1 / 3600, "m3h,cmh"),
        (1e-3 / 60, "lmin,lpm"),
        (1 / 86400, "m3d,cmd"),
        (1e3 / 86400, "mld"),
        (FOOT**3, "cfs,ft3s"),
        (GALLON / 60, "gpm"),
        (1e6 * GALLON / 86400, "mgd"),
    ),
)
LEVEL = Quantity(("level", "waterlevel", "watersurface", "stage"), LENGTH_UNITS)
# A bare name is refused: SI would be m/s, and nobody means that.
RAIN = Quantity(
    ("rain", "intensity", "rainfall"),
    _spellings((1e-3 / 3600, "mmh,mmhr,mmhour"), (INCH / 3600, "inh,inhr"), (1, "ms")),
)
