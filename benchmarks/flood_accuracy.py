"""The flood solver against measured floods, scored as the tests score it."""

import sys
from pathlib import Path

from common import case_file, data, main

TESTS = Path(__file__).resolve().parent.parent / "tests"
sys.path += [str(TESTS), str(TESTS / "flood")]

from test_flood_validation import ea_test_4, malpasset, merewether, monai  # noqa: E402

SOURCES = {
    "malpasset": "Bed from TELEMAC's example; marks as quoted by Biscarini et al. (2016)",
    "merewether": "Water Research Laboratory and ARR Project 15, by way of ANUGA",
    "ea": "UK Environment Agency; the reference is LISFLOOD-FP's DG2 run (Shaw et al. 2021)",
    "monai": "CRIEPI tank experiment, by way of ANUGA",
}


def accuracy(folder, trial):
    dam, town = (case_file(f"{one}.toml", f"flood/{one}") for one in ("malpasset", "merewether"))
    for name in "ea_test4", "monai":
        data(f"flood/{name}")
        (folder / name).mkdir()
    settings = {"duration": 2} if trial else {}
    yield "Case", "Measure", "Result", "Source of the data"
    police, gauges = malpasset(data(), dam, folder / "malpasset", **settings)
    yield (
        "Malpasset, 30 m cells",
        "RMSE at 17 police marks",
        f"{police:.2f} m",
        SOURCES["malpasset"],
    )
    yield "Malpasset, 30 m cells", "RMSE at 9 scale-model gauges", f"{gauges:.2f} m", "the same"
    level = merewether(data(), town, folder / "merewether", **settings)
    yield "Merewether", "Worst of five observed levels", f"{level:.2f} m", SOURCES["merewether"]
    depth = ea_test_4(data(), folder / "ea_test4", **settings)
    yield "EA Test 4", "Worst of six peak depths", f"{1000 * depth:.1f} mm", SOURCES["ea"]
    peak = monai(data(), folder / "monai", **settings)
    yield "Monai", "Worst of three peak levels", f"{peak:.1%}", SOURCES["monai"]


if __name__ == "__main__":
    main(accuracy)
