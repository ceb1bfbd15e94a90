"""SWMM knows a keyword by its start, so that FLOWS is FLOW."""

OPTIONS = """FLOW_UNITS INFILTRATION FLOW_ROUTING LINK_OFFSETS MIN_SLOPE ALLOW_PONDING START_DATE
START_TIME REPORT_START_DATE REPORT_START_TIME END_DATE END_TIME SWEEP_START SWEEP_END DRY_DAYS
REPORT_STEP WET_STEP DRY_STEP ROUTING_STEP RULE_STEP INERTIAL_DAMPING NORMAL_FLOW_LIMITED
FORCE_MAIN_EQUATION VARIABLE_STEP LENGTHENING_STEP MIN_SURFAREA MAX_TRIALS HEAD_TOLERANCE
SYS_FLOW_TOL LAT_FLOW_TOL MINIMUM_STEP THREADS TEMPDIR COMPATIBILITY IGNORE_QUALITY IGNORE_SNOWMELT
IGNORE_GROUNDWATER IGNORE_RDII IGNORE_RAINFALL SKIP_STEADY_STATE"""
SHAPES = "CIRCULAR", "EGG", "RECT_CLOSED", "RECT_OPEN", "TRAPEZOIDAL", "TRIANGULAR"
# By section and item, those that are compared whole. `Row.choice` matches the rest.
_KEYWORDS = {
    "OPTION": {0: OPTIONS.split(), 1: ["DYNWAVE", "DW", "EXTRAN", "MODIFIED_HORTON"]},
    "RAINGAGE": {1: ["INTENSITY", "VOLUME", "CUMULATIVE"], 4: ["TIMESERIES", "FILE"]},
    "EVAPORATION": {0: ["CONSTANT", "MONTHLY", "DRY_ONLY"]},
    "INFILTRATION": {-1: ["MODIFIED_HORTON"]},
    "OUTFALL": {2: ["FREE", "NORMAL", "FIXED"]},
    "STORAGE": {4: ["TABULAR", "FUNCTIONAL"]},
    "WEIR": {3: ["ROADWAY"]},
    "XSECTION": {1: [*SHAPES, "IRREGULAR", "STREET", "FORCE_MAIN"]},
    "CURVE": {1: ["PUMP1", "PUMP5"]},
}


def trim_keywords(section: str, words: list[str]) -> None:
    """Drop whatever follows a keyword in its word."""
    for index, known in _KEYWORDS.get(section, {}).items():
        if index < len(words):
            word = words[index].upper()
            size = next((len(one) for one in known if word.startswith(one)), len(word))
            if size < len(word):
                words[index] = words[index][:size]
