"""Tables in delimited text and workbooks: columns, times and measurements."""

from ._cells import unguarded
from ._columns import (
    flags,
    identifiers,
    named,
    not_negative,
    numbers_of,
    positive,
    refuse_repeats,
    refuse_unknown_units,
    require,
    within,
)
from ._measurements import QUANTITIES, Wanted, heading, places_in, read_measurements, values_in
from ._reader import Table, read_table
from ._times import SeriesFile, open_series, read_series, seconds_in, times_in
from ._writer import write_by_time, write_frame, write_table
