"""A case on a coarser grid, whose floods stand in for the real ones at a fraction of the cost."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.transform import Affine

from ...formats.gis import Grid, north_up
from ...sim.flood import Inflow, Levee, Model, Structure
from ._assets import Assets
from ._inputs import Inputs


def coarsen(inputs: Inputs, peaks: Sequence[np.ndarray], factor: int) -> Inputs:
    """The floods that are searched, on cells `factor` times as long. `peaks` are their depths."""
    fine, events = inputs.site, []
    if fine.model.scheme == "inertial":  # it keeps all the terrain's detail, as sub-grid terrain
        for event in inputs.searched:
            model = replace(event.site.model, subgrid=fine.model.subgrid * factor)
            events.append(event._replace(site=replace(event.site, model=model)))
        return replace(inputs, events=events)
    covered = _mean(1.0 * fine.assets.covered, factor) > 0
    dx, _, west, _, dy, north = north_up(fine.grid)[:6]
    grid = Grid(covered.shape, Affine(dx * factor, 0, west, 0, dy * factor, north), fine.grid.crs)
    each = [
        asset._replace(cells=(asset.cells[0] // factor, asset.cells[1] // factor))
        for asset in fine.assets.each
    ]
    for event, peak in zip(inputs.searched, peaks, strict=True):
        model = _coarse_model(event.site.model, peak, factor)
        assets = Assets(each, covered)
        site = replace(event.site, grid=grid, model=model, assets=assets, gauges={}, sections={})
        events.append(event._replace(site=site))
    return Inputs.of(inputs.case, events)


def _coarse_model(model: Model, peak: np.ndarray, factor: int) -> Model:
    """A coarse cell holds as much water as its fine cells do, at its lake's level if it starts wet
    and else at the flood's peak. A plain mean of the ground would choke every narrow valley."""
    bed, depth = model.bed, np.broadcast_to(model.depth, model.bed.shape)
    lake = _mean(np.where(depth > 0, bed + depth, np.nan), factor)
    crest = _mean(np.where(peak > 0.01, bed + peak, np.nan), factor)
    level = np.where(np.isnan(lake), crest, lake)
    blocks = _blocks(bed, factor)
    ground = _block_mean(np.minimum(blocks, np.nan_to_num(level, nan=np.inf)[:, None, :, None]))

    def averaged(values: np.ndarray | float) -> np.ndarray | float:
        return _mean(values + 0 * bed, factor) if np.ndim(values) else values

    return replace(
        model,
        bed=ground,
        dx=model.dx * factor,
        dy=model.dy * factor,
        manning=averaged(model.manning),
        infiltration=averaged(model.infiltration),
        suction=averaged(model.suction),
        depth=np.nan_to_num(np.maximum(lake - ground, 0)),
        inflows=[_coarse_inflow(inflow, factor) for inflow in model.inflows],
        boundaries=[replace(one, line=np.divide(one.line, factor)) for one in model.boundaries],
        structures=[_coarse_structure(one, factor) for one in model.structures],
        storms=[replace(one, pattern=_mean(one.pattern + 0 * bed, factor)) for one in model.storms],
        curve_number=None if model.curve_number is None else averaged(model.curve_number),
        edge_falls={
            side: factor * np.nan_to_num(_mean(fall[None], factor)[0])
            for side, fall in model.edge_falls.items()
        },
    )


def _coarse_structure(part: Structure, factor: int) -> Structure:
    if isinstance(part, Levee):
        return replace(part, line=np.divide(part.line, factor))
    ends = {"start": part.start, "end": part.end}
    points: dict[str, Any] = {
        name: (point[0] / factor, point[1] / factor) for name, point in ends.items() if point
    }
    return replace(part, **points)


def _coarse_inflow(inflow: Inflow, factor: int) -> Inflow:
    fine = np.array([inflow.rows, inflow.columns]) // factor
    (rows, columns), owners = np.unique(fine, axis=1, return_inverse=True)
    weights = np.bincount(owners.ravel(), np.broadcast_to(inflow.weights, owners.size))
    return replace(inflow, rows=rows, columns=columns, weights=weights)


def _blocks(values: np.ndarray, factor: int) -> np.ndarray:
    """[coarse row, row within, coarse column, column within], filled up with NaN."""
    padding = [(0, -size % factor) for size in values.shape]
    whole = np.pad(values.astype(float), padding, constant_values=np.nan)
    return whole.reshape(len(whole) // factor, factor, -1, factor)


def _block_mean(blocks: np.ndarray) -> np.ndarray:
    count = np.count_nonzero(~np.isnan(blocks), axis=(1, 3))
    return np.where(count > 0, np.nansum(blocks, axis=(1, 3)) / np.maximum(count, 1), np.nan)


def _mean(values: np.ndarray, factor: int) -> np.ndarray:
    return _block_mean(_blocks(values, factor))
