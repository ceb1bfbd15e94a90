"""A small model with nearly every feature, and EPANET's own reading of a file."""

from contextlib import chdir, contextmanager

import epanet

TOWN = """\
[TITLE]
A hill town
[JUNCTIONS]
;ID Elev Demand Pattern
 A   10
 B   12   4
 b   14   3   night  ; not the same as B
 C   20   99
 D    8   2
 E    6   1
 F    5   1
 G    9   1
[TANKS]
 T   50  3  1  6.2  14  0
 U   52  2  0  5  1   0  bowl  YES
[RESERVOIRS]
 R   15  tide
[PUMPS]
 P1  R  A  HEAD lift
 P2  R  A  HEAD lift  SPEED 0.9
[PIPES]
 1   A  B  400  300  120  0.5  Open
 2   B  b  300  200  110
 3   b  C  300  200  100  CV
 4   B  C  500  150  130  2
 5   C  T  200  250  120  0  Open
 6   C  U  900  100  120
 7   A  C  900  100  120  Closed
 8   b  F  900   50  120
[VALVES]
 V1  B  D  100  PRV  25
 V2  D  E  100  TCV  30  1
 V3  b  F  100  FCV  0.5
 V4  B  G  100  GPV  loss
[DEMANDS]
 C   2    night
 C   1.5
[EMITTERS]
 E   0.1
[STATUS]
 V2  Open
 P2  0.95
[PATTERNS]
 1      0.6 1.2 1.5
 night  1.4 0.4
 1      0.9
 tide   1 1.05
 tariff 1 1 3
[CURVES]
 lift  20 48
 bowl  0  0
 bowl  2  60
 bowl  5  300
 loss  0  0
 loss  10 8
 eta   5  50
 eta   25 80
[CONTROLS]
 LINK P2 CLOSED IF NODE T ABOVE 4.5
 LINK P2 0.9 IF NODE T BELOW 2
 LINK 7 OPEN AT TIME 150 MIN
 LINK V1 20 AT CLOCKTIME 1:30 PM
 LINK 8 CLOSED IF NODE F ABOVE 900
[RULES]
RULE morning
IF SYSTEM CLOCKTIME >= 6 AM
AND SYSTEM CLOCKTIME < 12:30 PM
OR TANK T LEVEL BELOW 1.5
THEN PUMP P1 STATUS IS OPEN
AND VALVE V3 SETTING IS 2
ELSE VALVE V3 SETTING IS 1
PRIORITY 2
RULE full
IF TANK T LEVEL > 5.5
AND JUNCTION B PRESSURE > 10
AND LINK 1 FLOW >= 1
AND PUMP P1 STATUS NOT CLOSED
THEN PUMP P1 STATUS IS CLOSED
[ENERGY]
 Global Efficiency 70
 Global Price 0.1
 Global Pattern tariff
 Demand Charge 2
 Pump P2 Price 0.2
 Pump P2 Efficiency eta
[TIMES]
 Duration 1 day
 Hydraulic Timestep 0:30
 Pattern Timestep 2
 Report Timestep 60 minutes
 Start ClockTime 3 am
[OPTIONS]
 Demand Multiplier 1.1
 Units LPS
[COORDINATES]
 A 0 0
 B 1 0
[END]
"""


def town(folder, changes=None, name="town.inp", encoding="utf-8"):
    text = TOWN
    for old, new in (changes or {}).items():
        assert old in text
        text = text.replace(old, new)
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def option(*lines):
    return {" Units LPS": "\n".join([" Units LPS", *lines])}


@contextmanager
def toolkit(path, scratch):
    """Calls on the file as it stands, with nothing of ours between."""

    def call(name, *arguments):
        code, *values = getattr(epanet, f"EN_{name}")(handle, *arguments)
        assert code < 100, (name, code)
        return values[0] if len(values) == 1 else values

    with chdir(scratch):
        _, handle = epanet.EN_createproject()
        try:
            call("open", str(path), "toolkit.rpt", "toolkit.out")
            yield call
        finally:
            call("deleteproject")
