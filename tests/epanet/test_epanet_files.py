"""Files as people save them, files with mistakes, and writing designs back."""

import difflib
import random

import numpy as np
import pytest
from epanet_samples import TOWN, option, toolkit, town
from numpy.testing import assert_allclose, assert_array_equal

from thalweg.formats import InputError
from thalweg.formats._errors import collect_notes
from thalweg.formats.epanet import read_model, run_epanet, write_diameters
from thalweg.formats.epanet._writer import Editor

NAMED = TOWN.replace("P2", "Bomba_ñ")
SAVED = {
    "Windows-1252": NAMED.replace("\n", "\r\n").encode("cp1252"),
    "UTF-8 with a mark": NAMED.encode("utf-8-sig"),
    "UTF-16": ("\ufeff" + NAMED).encode("utf-16-be"),
    "old Mac": NAMED.replace("\n", "\r").encode(),
    "NUL padding": NAMED.encode() + bytes(300),
    "no end": NAMED.removesuffix("\n[END]\n").encode() + bytes(9),
}


@pytest.mark.parametrize("raw", SAVED.values(), ids=SAVED)
def test_saved_forms_are_read_run_and_kept(raw, tmp_path):
    (tmp_path / "a.inp").write_bytes(raw)
    model = read_model(tmp_path / "a.inp")
    assert model.links[1] == "Bomba_ñ"
    assert_array_equal(run_epanet(model).heads, run_epanet(town(tmp_path)).heads)
    editor = Editor(model)
    editor.write(tmp_path / "b.inp")
    mended = raw in (SAVED["UTF-16"], SAVED["old Mac"])  # which EPANET cannot read
    assert (tmp_path / "b.inp").read_bytes() == (NAMED.encode() if mended else raw)
    editor.append("CONTROLS", ["LINK Bomba_ñ CLOSED AT TIME 3"])
    editor.append("LEAKAGE", ["1 1 1"])
    editor.write(tmp_path / "b.inp")
    changed = read_model(tmp_path / "b.inp")
    assert changed.network.controls[-1][:2] == (1, 2)
    assert changed.unsupported == ["pipe leakage"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" b   14", " B   14", "line 7: 'B' is also on line 6"),
        (" U   52", " A   52", "line 15: 'A' is also on line 5"),
        (" V4  B", " P1  B", "line 34: 'P1' is also on line 19"),
        (" G    9   1", " G 9\n X 1\n Y 1", "line 13: no links lead from any .* to 'X', 'Y'"),
        (" V1  B  D", " V1  E  D", "no links lead from any reservoir or tank to 'D', 'E'"),
        (" 1   A  B", " 1   a  B", "line 22: there is no node 'a'. Did you mean 'A'"),
        (" 1   A  B", " 1   B  B", "starts and ends at 'B'"),
        ("400  300", "400  0,3", "item 5, '0,3', must be a number"),
        ("400  300", "400  *", r"item 5, '\*', must be a number"),
        ("400  300", "400  1e300", "too large"),
        ("400  300  120  0.5  Open", "400", "needs a length, a diameter and a roughness"),
        ("3   night", "3   nigth", "no pattern 'nigth'. Did you mean 'night'"),
        ("[DEMANDS]", "[DEMAND]", r"no section \[DEMAND\]. Did you mean '\[DEMANDS\]'"),
        ("Units LPS", "Units L/s", "'L/s' is unknown here"),
        ("Units LPS", "Untis LPS", "Did you mean 'UNITS'"),
        ("Units LPS", "Minimum Pressure 9\nRequired Pressure 5", "above the minimum"),
        ("50  3  1  6", "50  7  1  6", "tank 'T' must start between"),
        ("bowl  5  300", "bowl  4  300", "must span this tank's levels"),
        ("bowl  5  300", "bowl  5  30", "must rise with the level"),
        ("bowl  5  300", "bowl  1  300", "the x values of curve 'bowl' must increase"),
        ("lift  20 48", "lift 20 48\nlift 30 50", "'lift' is no pump curve"),
        ("A  HEAD lift\n", "A\n", "needs HEAD and a curve"),
        (" V1  B  D", " V1  T  D", "PRV 'V1' may not meet a reservoir or tank at 'T'"),
        ("TCV  30", "PRV  30", "PRV 'V2' may not meet valve 'V1' at 'D'"),
        (" V2  Open", " 3  Open", "a check valve cannot be set"),
        ("1:30 PM", "13:30 PM", "'13:30 PM' is not a time"),
        ("1 day", "1 week", "'week' is unknown here"),
        ("THEN PUMP P1 STATUS IS OPEN", "ELSE PUMP P1 STATUS IS OPEN", "ELSE is out of place"),
        ("THEN PUMP P1 STATUS IS CLOSED", "", "this rule ends too soon"),
        ("Pump P2 Price", "Pump 1 Price", "there is no pump '1'"),
    ],
)
def test_mistakes_are_named(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message) as caught:
        read_model(town(tmp_path, {old: new}))
    assert "town.inp: line " in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({" Units LPS": ""}, "no UNITS line"),
        ({"tide   1 1.05": "tide" + " 1" * 48}, "only the first 39 multipliers"),
        ({"1  6.2  14": "1  6  0"}, "tank 'T' has no diameter"),
        (option("Emitter 0.8"), "is ignored"),
    ],
)
def test_assumptions_are_noted(changes, said, tmp_path):
    with collect_notes() as notes:
        read_model(town(tmp_path, changes))
    assert [said in note for note in notes] == [True]


def test_listed_demands_replace_the_junctions_own(tmp_path):
    model = read_model(town(tmp_path))
    at_c = [demand[1:] for demand in model.network.demands if model.nodes[demand.junction] == "C"]
    assert_allclose(at_c, [(0.0022, 1), (0.00165, 0)])


def mangled(seed):
    generator = random.Random(seed)
    lines = [line.split() for line in TOWN.splitlines()]
    pool = [word for line in lines for word in line]
    odd = ["", "0", "-1", "1e300", "1e-300", "nan", "*", '"', '""', "\0", "1:2:3:4", "é" * 40, ":"]
    for _ in range(generator.randint(1, 2)):
        line = generator.choice(lines)
        at = generator.randrange(len(line) + 1)
        match generator.randrange(4):
            case 0:
                del line[at:]
            case 1:
                lines.insert(generator.randrange(len(lines)), list(line))
            case kind:
                line[at : at + 1] = [generator.choice(odd if kind == 2 else pool)]
    return "\n".join(map(" ".join, lines))


def test_a_mangled_file_gives_a_model_or_an_input_error(tmp_path):
    read = 0
    for seed in range(600):
        (tmp_path / "a.inp").write_text(mangled(seed), encoding="utf-8")
        try:
            model = read_model(tmp_path / "a.inp")
        except InputError as error:
            assert "a.inp" in str(error)
        else:
            assert np.isfinite(model.network.elevations).all()
            read += 1
    assert 100 < read < 500


def edits(before, after):
    lines = (path.read_text().splitlines() for path in (before, after))
    return [line for line in difflib.ndiff(*lines) if line[0] in "+-"]


def test_the_editor_changes_only_what_it_is_told_to(tmp_path):
    model = read_model(town(tmp_path))
    editor, document = Editor(model), model.document
    editor.set(document.by_name("JUNCTIONS")["b"], 2, 3.25)
    editor.remove(document["EMITTERS"][0])
    editor.append("PATTERNS", ["new 1 0"])
    editor.append("TAGS", ["NODE A old"])
    editor.write(tmp_path / "b.inp")
    expected = (
        TOWN.replace("14   3   night", "14   3.25   night")
        .replace(" E   0.1", "; E   0.1")
        .replace("[CURVES]", "new 1 0\n[CURVES]")
        .replace("[END]", "[TAGS]\nNODE A old\n\n[END]")
    )
    assert (tmp_path / "b.inp").read_text() == expected


def test_a_status_is_added_after_the_links_that_it_names(tmp_path):
    moved = {"[STATUS]\n V2  Open\n P2  0.95\n": "", "[TANKS]": "[STATUS]\n[TANKS]"}
    editor = Editor(read_model(town(tmp_path, moved)))
    editor.append("STATUS", ["P1 Closed"])
    editor.write(tmp_path / "b.inp")
    with toolkit(tmp_path / "b.inp", tmp_path) as call:
        assert call("getlinkvalue", 1, 4) == 0


def test_diameters_are_written_in_the_files_units(tmp_path):
    source = town(tmp_path, {"LPS": "GPM"})
    model = read_model(source)
    write_diameters(model, tmp_path / "b.inp", {2: 0.4064, 3: model.network.links[3].diameter})
    assert edits(source, tmp_path / "b.inp") == [
        "-  1   A  B  400  300  120  0.5  Open",
        "+  1   A  B  400  16  120  0.5  Open",
    ]


@pytest.mark.parametrize(
    ("pipe", "changes"),
    [
        ("2", {}),
        ("3", {}),
        ("3", {" V2  Open": " 2 4 Open"}),
        ("4", {" V2  Open": " 4 Open"}),
        ("4", {" V2  Open": " 2 4 Open"}),
        ("7", {}),
        ("7", {"ELSE VALVE V3 SETTING IS 1": "ELSE PIPE 7 STATUS IS OPEN"}),
    ],
)
def test_a_pipe_that_is_not_built_never_carries_water(pipe, changes, tmp_path):
    model = read_model(town(tmp_path, changes))
    link = model.links.index(pipe)
    write_diameters(model, tmp_path / "b.inp", {link: 0})
    assert not run_epanet(tmp_path / "b.inp").flows[:, link].any()
    with toolkit(tmp_path / "b.inp", tmp_path) as call:
        assert call("getlinkvalue", link + 1, 3) == pytest.approx(2 * (pipe == "4"))
