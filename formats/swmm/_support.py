"""What a model uses that our solver lacks."""

from collections.abc import Iterator

from .._limits import MOST_RESULTS, MOST_ROWS
from .._numbers import is_number
from ._document import Document, Row, rows_of
from ._keywords import OPTIONS, SHAPES
from ._options import Settings

# Any other section with rows sends the model to SWMM, so none can be passed over unnoticed.
_READ = """OPTIONS RAINGAGES EVAPORATION SUBCATCHMENTS SUBAREAS INFILTRATION JUNCTIONS OUTFALLS
STORAGE CONDUITS PUMPS ORIFICES WEIRS XSECTIONS LOSSES CURVES TIMESERIES PATTERNS INFLOWS DWF
FILES"""
# These are drawing and water quality, or act only through something that is checked below.
_INERT = """TITLE REPORT MAP COORDINATES VERTICES POLYGONS SYMBOLS LABELS BACKDROP TAGS PROFILES
POLLUTANTS LANDUSES BUILDUP WASHOFF COVERAGES LOADINGS TREATMENT SNOWPACKS TEMPERATURE TRANSECTS
STREETS INLETS AQUIFERS HYDROGRAPHS LID_CONTROLS GWF"""
_KNOWN = {name.rstrip("S") for name in f"{_READ} {_INERT}".split()}
_NAMES = {"CONTROL": "control rules", "LID_USAGE": "LID controls", "RDII": "RDII"}


def missing_features(document: Document) -> list[str]:
    return list(
        dict.fromkeys([*_in_options(document), *_in_hydrology(document), *_in_network(document)])
    )


def _in_options(document: Document) -> Iterator[str]:
    for section, heading in document.headings:
        if document.sections.get(section) and section not in _KNOWN:
            yield _NAMES.get(section, f"the section {heading.words[0]}")
    settings = Settings(document)
    # Steady periods are solved like any other, which only removes an approximation.
    for key, row in settings.rows.items():
        if key not in OPTIONS.split() and row.word(1) not in ("NO", "EXTRAN"):
            yield f"{key} {row.word(1)}"
    if (routing := settings.row("FLOW_ROUTING", "DYNWAVE").word(1)) not in ("DYNWAVE", "DW"):
        yield f"{routing} routing"
    if any(row.key.startswith("USE") for row in document["FILES"]):
        yield "interface files"


def _in_hydrology(document: Document) -> Iterator[str]:
    settings = Settings(document)
    methods = [row.word(-1) for row in document["INFILTRATION"]]
    if "MODIFIED_HORTON" in [settings.row("INFILTRATION", "").word(1), *methods]:
        yield "modified Horton infiltration"
    for row in document["EVAPORATION"]:
        if row.key not in ("CONSTANT", "MONTHLY", "DRY_ONLY"):
            yield f"evaporation by {row.key}"
    mixed = {row.key for row in document["SUBCATCHMENTS"] if _is_partly_paved(row)}
    for row in document["SUBAREAS"]:
        if row.key in mixed and row.word(6, "").startswith("IMPERV") and row.number(5) == 100:
            yield "runoff onto impervious area with no storage"  # which SWMM loses
    steps = settings.duration / settings.wet_step()
    if steps > MOST_ROWS or steps * len(document["SUBCATCHMENTS"]) > MOST_RESULTS:
        yield f"runoff over {steps:,.0f} steps"  # we hold it all in memory, and SWMM does not
    if document["TEMPERATURE"] and any(row.text(8, "") for row in document["SUBCATCHMENTS"]):
        yield "snowmelt"
    for row in document["RAINGAGES"]:
        if row.word(4, "") == "FILE":
            first = next(rows_of(row.file(5)), None)
            if first is None or len(first.words) != 7 or not first.text(1).isdecimal():
                yield "a weather service's rain file"


def _is_partly_paved(catchment: Row) -> bool:
    return catchment.number(3) > 0 and 0 < catchment.number(4) < 100


def _in_network(document: Document) -> Iterator[str]:
    evaporates = any(
        is_number(word) and float(word) > 0 for row in document["EVAPORATION"] for word in row.words
    )
    conduits, storage = document.by_name("CONDUITS"), document.by_name("STORAGE")
    if not conduits:
        yield "a network with no conduits"
    for row in (row for row in document["XSECTIONS"] if row.key in conduits):
        if row.word(1) not in SHAPES:
            yield f"{row.word(1).lower()} sections"
        elif row.number(7, 0):
            yield "culvert inlets"
        elif row.word(1) == "RECT_OPEN" and row.number(4, 0):
            yield "channels with a wall left out"
        elif evaporates and row.word(1) in SHAPES[3:]:
            yield "evaporation from channels"
    if any(row.number(5, 0) for row in document["LOSSES"]):
        yield "seepage from conduits"
    for row in document["OUTFALLS"]:
        if row.word(2) not in ("FREE", "NORMAL", "FIXED"):
            yield f"{row.word(2).lower()} outfalls"
        elif row.text(5 if row.word(2) == "FIXED" else 4, "*") not in ("*", ""):
            yield "outfalls onto subcatchments"
    for row in storage.values():
        after = 6 if row.word(4) == "TABULAR" else 8
        if row.word(4) not in ("TABULAR", "FUNCTIONAL"):
            yield f"{row.word(4).lower()} storage"
        elif evaporates and row.number(after + 1, 0):
            yield "evaporation from storage"
        elif row.number(after + 3, row.number(after + 2, 0)):
            yield "seepage from storage"
    for row in document["WEIRS"]:
        if row.word(3) == "ROADWAY" or row.text(12, "*") not in ("*", ""):
            yield "roadway weirs and weir coefficient curves"
    curves = document.grouped("CURVES")
    for row in document["PUMPS"]:
        kind = curves[row.word(3)][0].word(1) if row.word(3, "*") in curves else ""
        if kind == "PUMP5" or (kind == "PUMP1" and row.word(1) not in storage):
            yield "variable-speed pumps, and volume pumps at junctions"
