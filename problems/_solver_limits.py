"""The largest numbers that go to HiGHS and SCIP, which take 1e20 for infinity and falter sooner."""

MOST_COST = 1e15
MOST_PRIORITY = 1e9
MOST_LENGTH = 2e7  # m
MOST_FLOW = 1e6  # m3/s of water, or kg/s of gas
