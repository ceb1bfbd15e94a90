"""What a calibration reads: the model, and the observations."""

from ...formats import InputError
from .._cases import load_case
from .._progress import show_progress
from ..flood._schema import FloodCase
from ._epanet import EpanetModel
from ._flood import FloodModel
from ._gauges import Gauge, read_gauges
from ._metrics import METRICS
from ._model import CalibratedModel
from ._schema import CalibrationCase
from ._swmm import SwmmModel

_INP_MODELS = {"swmm": SwmmModel, "epanet": EpanetModel}


def read_calibrated_model(case: CalibrationCase) -> CalibratedModel:
    model = load_case(case.model)
    if isinstance(model, FloodCase):
        return FloodModel(case, model)
    if model.kind not in _INP_MODELS or case.model.suffix.lower() != ".inp":
        raise InputError(case.model, None, "is not a SWMM or EPANET model, or a flood case.")
    if case.zones:
        raise case.error("zones", "are for a flood. Name a group by its ids.")
    if case.start and model.kind == "swmm":
        raise case.error("start", "is not for a SWMM model, which has its own. Remove it.")
    return _INP_MODELS[model.kind](case)


def uses_our_solver(case: CalibrationCase, model: CalibratedModel) -> bool:
    if case.engine not in ("auto", "thalweg", model.reference):
        raise case.error("engine", f'{case.engine} cannot run this model. Use "auto".')
    if case.engine == "thalweg" and model.missing:
        raise case.error("engine", f'our solver lacks: {", ".join(model.missing)}. Use "auto".')
    return case.engine != model.reference and not model.missing


def read_scored_gauges(case: CalibrationCase, model: CalibratedModel) -> list[Gauge]:
    show_progress("Reading the observations")
    gauges, metric = read_gauges(case, model), METRICS[case.metric]
    for number, gauge in enumerate(gauges, 1):
        if gauge.outline or not gauge.is_fitted:
            continue
        if not metric.defined(gauge.series(~gauge.held_out)):
            problem = f"has no {metric.label}, for its values are all one or average 0."
            mend = 'List several places in one observation, or use the metric "rmse".'
            raise case.error(f"observation.{number}", f"{problem} {mend}")
    return gauges
