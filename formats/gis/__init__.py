"""Rasters, vector layers and their projections."""

from ._burn import burn, obstacles
from ._crs import (
    LONGITUDE_LATITUDE,
    MOST_STRETCH,
    carry,
    name_of,
    needs_warping,
    parse_crs,
    same_crs,
    split_crs,
    stretch,
    unit_length,
)
from ._geojson import Feature, read_features, read_with_heights, write_features
from ._grid import Bounds, Grid, Window, not_in_metres
from ._layers import ENDS, Rows, join_ends, lengths_of, look_like_degrees, metres_in, read_rows
from ._probes import highest_along, onto
from ._rasters import RasterFile, is_raster, open_raster, read_raster, write_raster
from ._resample import (
    carry_bounds,
    grid_over,
    metric_grid,
    north_up,
    resample,
    resample_ground,
    resample_water,
    sample,
    spread,
)
from ._vectors import SHAPEFILE_PARTS
