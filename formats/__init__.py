"""Files in and out. Units and encodings stop here: all that lies below is SI."""

from ._errors import InputError, collect_notes, note, some_of, suggest
from ._files import (
    read_bytes,
    read_json,
    read_text,
    whole,
    without_waiting,
    write_bytes,
    write_text,
)
from ._inp import Document, Row, quoted
from ._inp_editor import LineEditor
from ._limits import MOST_CELLS, MOST_RESULTS, MOST_RUNS, MOST_WORKERS, check_size
from ._memory import check_memory
from ._numbers import hours_text, is_number
from ._units import (
    ACRE,
    AREA_UNITS,
    DENSITY_UNITS,
    DISTANCE_UNITS,
    FLOW,
    FOOT,
    FRACTION_UNITS,
    HEIGHT_UNITS,
    INCH,
    LENGTH_UNITS,
    LEVEL,
    MILE,
    MOMENT_UNITS,
    NO_UNITS,
    POWER_UNITS,
    RAIN,
    SPEED_UNITS,
    STRESS_UNITS,
    TIME,
    Quantity,
    X,
    Y,
    plain,
    without_bare,
)
from ._wntr_text import Source, is_wntr_model, wntr_bytes

__all__ = ["InputError"]
