"""What we read from a file is what EPANET's own parser reads."""

import numpy as np
import pytest
from epanet_samples import option, toolkit, town
from numpy.testing import assert_allclose, assert_array_equal

from thalweg.formats.epanet import read_model, run_epanet
from thalweg.sim.pipes import Solver
from thalweg.sim.pipes._network import NONE, Kind, Status, Trigger, Variable

# The toolkit's numbering, and the textbook sizes of its flow units
KINDS = ["CHECK_VALVE", "PIPE", "PUMP", "PRV", "PSV", "PBV", "FCV", "TCV", "GPV"]
FLOWS = [0.0283168466, 6.30901964e-5, 0.0438126364, 0.0526167824, 0.0142764102]
FLOWS += [1e-3, 1 / 6e4, 1 / 86.4, 1 / 3600, 1 / 86400, 1]
RELATIONS = ["EQUAL", "UNEQUAL", "AT_MOST", "AT_LEAST", "BELOW", "ABOVE"]
STATES = {1: Status.OPEN, 2: Status.CLOSED, 3: Status.ACTIVE}

DIALECTS = {
    "as written": {},
    "no units": {" Units LPS": ""},
    **{flow: {"LPS": flow} for flow in ("CFS", "MGD", "IMGD", "AFD", "LPM", "MLD", "CMH", "CMD")},
    "CMS": {"LPS": "CMS"},
    "kPa": option("Pressure kPa", "Specific Gravity 1.2"),
    "bar": option("Pressure bar", "Viscosity 1.3"),
    "feet": option("Pressure feet", "Viscosity 1.2e-6"),
    "Darcy": option("Headloss D-W"),
    "Darcy in feet": {" Units LPS": "HEADL d-w"},
    "pressure-driven": option("Demand Model PDA", "Minimum Pressure 2", "Required Pressure 9"),
    "only a minimum": {" Units LPS": "Demand Model PDA\nMinimum Pressure 2\nPressure Exp 0.6"},
    "saved by 2.3": option("BACKFLOW ALLOWED NO", "[LEAKAGE]", ";Pipe Area", "1 0 0"),
    "another default pattern": option("Pattern night"),
    "an undefined default pattern": option("Pattern none"),
    "coordinates of unknown nodes": {" B 1 0": " Z 1 0\n B east 0\n[VERTICES]\n zz 1 1"},
    "abbreviated": {"Duration 1 day": "DURA 26:10:05", "Efficiency": "effi", "SPEED": "spee"},
    "steps that do not fit": {"Timestep 0:30": "Timestep 5\nReport Start 99\nRule Timestep 7"},
    "no report step": {"60 minutes": "0", "3 am": "12:15 AM\nPattern Start 90 sec"},
    "ranges": {" V2  Open": " 1 4 Closed\n P1 V1 0.8"},
    "disabled": {"ABOVE 4.5": "ABOVE 4.5 DISABLED", "PRIORITY 2": "PRIORITY 2\nDISABLED"},
    "few items": {" Units LPS": "", " 2   B  b  300  200  110": " 2 B b", "PRV  25": "PRV"},
    "a long pattern line": {"tide   1 1.05": "tide" + " 1 1.05" * 25},
    "more premises": {
        "LINK 1 FLOW >= 1": "SYSTEM DEMAND <= 9\nOR TANK U FILLTIME < 2\nOR NODE A HEAD = 3\n"
        "OR VALVE V1 SETTING <> 3\nOR SYSTEM TIME > 2.5\nOR NODE D DEMAND ABOVE 1"
    },
    "after the end": {"[END]": "[END]\n[NONSENSE]\n[JUNCTIONS]\n Z 1"},
}


@pytest.mark.parametrize("changes", DIALECTS.values(), ids=DIALECTS)
def test_dialects(changes, tmp_path):
    check(town(tmp_path, changes), tmp_path)


def test_public_networks(data, tmp_path):
    paths = sorted((data / "water").rglob("*.inp"))
    assert len(paths) >= 83
    for path in paths:
        check(path, tmp_path)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"LPS": "GPM\nSpecific Gravity 1.2\nEmitter Exponent 0.7"},
        option("Pressure psi", "Emitter Exponent 0.7", "Demand Model PDA", "Required Pressure 60"),
        {"HEAD lift  SPEED 0.9": "POWER 4", "0.95": "Open", "P2 0.9": "P2 OPEN"},
        {"HEAD lift  SPEED 0.9": "HEAD lift PATTERN tide", "0  5  1   0": "0 5 0 0"},
    ],
)
def test_what_is_read_behaves_as_in_epanet(changes, tmp_path):
    """Emitters, curves, power and prices have units that only a run can show."""
    model = read_model(town(tmp_path, changes))
    ours, theirs = Solver(model.network).run(outflows=True), run_epanet(model)
    assert_allclose(ours.heads[0], theirs.heads, atol=0.01)
    junctions = len(model.network.junctions)
    assert_allclose(ours.outflows[0, :, :junctions], theirs.outflows[:, :junctions], rtol=1e-3)
    assert_allclose(ours.costs[0], theirs.costs, rtol=1e-3)


def check(path, scratch):
    model = read_model(path)
    assert not model.unsupported
    with toolkit(path, scratch) as call:
        flow, psi = call("getflowunits"), 0.3048 / 0.4333 / call("getoption", 12)
        pressure = [psi, psi / 6.895, 1, psi / 0.068948, 0.3048][int(call("getoption", 25))]
        sizes = (0.3048, 0.0254) if flow < 5 else (1, 1e-3)
        assert_allclose(model.units, [FLOWS[flow], *sizes, pressure], rtol=1e-8)
        for part in check_options, check_nodes, check_links, check_controls, check_rules:
            part(model, call)


def check_options(model, call):
    network, options = model.network, model.network.options
    assert list(network.times) == [call("gettimeparam", code) for code in (0, 1, 3, 4, 5, 6, 7, 10)]
    driven, least, required, exponent = call("getdemandmodel")
    ours = [options.pressure_driven, options.min_pressure, options.required_pressure]
    assert_allclose(ours, [driven, least * model.units.pressure, required * model.units.pressure])
    assert options.pressure_exponent == exponent
    codes = {
        3: options.emitter_exponent,
        7: options.friction,
        11: options.demand_charge,
        12: options.specific_gravity,
        13: options.viscosity / (1.1e-5 * 0.3048**2),
        15: options.check_every,
        16: options.check_until,
        17: options.damping_limit,
        24: options.emitter_backflow,
    }
    assert_allclose(list(codes.values()), [call("getoption", code) for code in codes])
    assert len(network.patterns) == call("getcount", 3)
    for number, pattern in enumerate(network.patterns, 1):
        periods = range(1, call("getpatternlen", number) + 1)
        assert pattern.tolist() == [call("getpatternvalue", number, at) for at in periods]


def check_nodes(model, call):
    network, units, junctions = model.network, model.units, len(model.network.junctions)
    assert model.nodes == [call("getnodeid", node + 1) for node in range(call("getcount", 0))]
    assert_allclose(network.elevations / units.length, call("getnodevalues", 0))
    multiplier, usual = call("getoption", 4), call("getoption", 23)
    demands = [
        (
            node - 1,
            base * multiplier * units.flow,
            (call("getdemandpattern", node, at) or usual) - 1,
        )
        for node in range(1, junctions + 1)
        for at in range(1, call("getnumdemands", node) + 1)
        if (base := call("getbasedemand", node, at))
    ]
    assert_allclose(network.demands, demands)
    for node, tank in enumerate(network.tanks, junctions + 1):
        *sizes, diameter = (call("getnodevalue", node, c) * units.length for c in (8, 20, 21, 17))
        assert_allclose(tank[1:5], [*sizes, np.pi / 4 * diameter**2], atol=1e-9)
        assert tank.pattern + 1 == call("getnodevalue", node, 2)
        assert tank.overflows == call("getnodevalue", node, 26)
        curve = call("getnodevalue", node, 19)
        check_curve(network, tank.volume_curve, call, curve, units.length, units.length**3)


def check_curve(network, ours, call, theirs, *units):
    assert (ours == NONE) == (theirs == 0)
    if theirs:
        points = range(1, call("getcurvelen", int(theirs)) + 1)
        expected = np.array([call("getcurvevalue", int(theirs), at) for at in points]) * units
        assert_allclose(network.curves[ours].T, expected)


def setting_unit(model, link):
    kind, units = Kind(model.network.links[link].kind).name, model.units
    return units.pressure if kind in ("PRV", "PSV", "PBV") else units.flow if kind == "FCV" else 1


def check_links(model, call):
    network, units, numbers = model.network, model.units, range(1, call("getcount", 2) + 1)
    assert model.links == [call("getlinkid", link) for link in numbers]
    kinds, starts, ends, *sizes, status, setting, _ = np.array(network.links, float).T
    assert_array_equal(kinds, [Kind[KINDS[call("getlinktype", link)]] for link in numbers])
    assert_array_equal(np.c_[starts, ends] + 1, [call("getlinknodes", link) for link in numbers])
    height = 1e-3 * units.length if call("getoption", 7) == 1 else 1
    for ours, code, unit in zip(
        sizes, (1, 0, 2, 3), (units.length, units.diameter, height, 1), strict=True
    ):
        assert_allclose(ours / unit, call("getlinkvalues", code))
    assert_array_equal(status - Status.CLOSED, call("getlinkvalues", 4))
    is_set = (kinds == Kind.PUMP) | (status == Status.ACTIVE)
    expected = np.multiply(call("getlinkvalues", 5), [setting_unit(model, k - 1) for k in numbers])
    assert_allclose(setting, np.where(is_set, expected, np.nan))
    for link in np.flatnonzero(kinds >= Kind.PUMP).tolist():
        curve = call("getlinkvalue", link + 1, 19) + call("getlinkvalue", link + 1, 24)
        check_curve(network, network.links[link].curve, call, curve, units.flow, units.length)
    assert [pump.link for pump in network.pumps] == np.flatnonzero(kinds == Kind.PUMP).tolist()
    for pump in network.pumps:
        speeds, power, curve, price, tariff = (
            call("getlinkvalue", pump.link + 1, code) for code in (15, 18, 20, 21, 22)
        )
        assert pump.speed_pattern + 1 == speeds
        assert pump.power == pytest.approx(745.7 * power)
        assert pump.price == (price or call("getoption", 9))
        assert pump.price_pattern + 1 == (tariff or call("getoption", 10))
        assert pump.efficiency == call("getoption", 8) / 100
        check_curve(network, pump.efficiency_curve, call, curve, units.flow, 0.01)


def check_controls(model, call):
    network, units = model.network, model.units
    enabled = [n for n in range(1, call("getcount", 5) + 1) if call("getcontrolenabled", n)]
    for control, number in zip(network.controls, enabled, strict=True):
        trigger, link, setting, node, level = call("getcontrol", number)
        assert (control.trigger, control.link + 1, control.node + 1) == (trigger, link, node)
        if trigger in (Trigger.BELOW, Trigger.ABOVE):
            unit = units.pressure if node <= len(network.junctions) else units.length
            level = network.elevations[node - 1] + level * unit
        assert control.value == pytest.approx(level)
        assert (control.status == Status.CLOSED) == (
            setting < -1e9 or (setting == 0 and network.links[link - 1].kind <= Kind.PUMP)
        )
        if abs(setting) < 1e9 and network.links[link - 1].kind >= Kind.PUMP:
            assert control.setting == pytest.approx(setting * setting_unit(model, link - 1))


def check_rules(model, call):
    enabled = [n for n in range(1, call("getcount", 6) + 1) if call("getruleenabled", n)]
    for rule, number in zip(model.network.rules, enabled, strict=True):
        assert [*map(len, rule[:3]), rule.priority] == call("getrule", number)
        for at, premise in enumerate(rule.premises, 1):
            check_premise(model, premise, *call("getpremise", number, at))
        for actions, getter in (rule.then, "getthenaction"), (rule.otherwise, "getelseaction"):
            for at, action in enumerate(actions, 1):
                link, status, setting = call(getter, number, at)  # its setting is cut to a whole
                setting = np.nan if status > 0 else setting * setting_unit(model, link - 1)
                assert_allclose(action[:3], [link - 1, STATES.get(status, Status.ACTIVE), setting])


def check_premise(model, premise, joint, _, index, variable, relation, status, value):
    units = model.units
    kind, unit = {
        0: (Variable.DEMAND, units.flow),
        1: (Variable.HEAD, units.length),
        3: (Variable.PRESSURE, units.length),
        4: (Variable.PRESSURE, units.pressure),
        5: (Variable.FLOW, units.flow),
        6: (Variable.STATUS, 1),
        7: (Variable.SETTING, setting_unit(model, index - 1) if variable == 7 else 0),
        9: (Variable.TIME, 1),
        10: (Variable.CLOCK, 1),
        11: (Variable.FILL_TIME, 1),
    }[variable]
    assert (premise.variable, premise.element + 1, premise.alternative) == (kind, index, joint == 3)
    assert premise.relation.name == RELATIONS[relation]
    assert premise.value == pytest.approx(STATES[status] if status else value * unit)
