"""Our sewer solver against SWMM, on public models."""

from common import data, main, signed

from thalweg.experiments import compare

MODELS = {  # the file, and the repository on GitHub that it comes from
    "Ahvaz": ("ahvaz/ahvaz_si_5yr", "mxl33769, with its units corrected"),
    "Rümlang": ("rumlang/rumlang_feb_hydraulics", "Eawag-SWW/EAWAG-SWMM-HEAT"),
    "Bellinge, a part": ("swmm/bellinge_small", "ImperialCollegeLondon/SWMManywhere"),
    "extran1": ("swmm/epa_extran1", "USEPA/swmm-nrtestsuite"),
    "user1": ("swmm/epa_user1", "the same"),
    "user3": ("swmm/epa_user3", "the same"),
    "user4": ("swmm/epa_user4", "the same"),
    "alpha": ("swmm/pystorms_alpha", "kLabUM/pystorms"),
    "Astlingen": ("swmm/pystorms_zeta_astlingen", "the same"),
    "State plane": ("swmm/swmmio_state_plane", "pyswmm/swmmio"),
}


def agreement(folder, trial):
    yield (
        "Model",
        "Outflow",
        "Outfall peak",
        "Flooding",
        "Our volume error",
        "NSE",
        "Source on GitHub",
    )
    for name in ["extran1"] if trial else MODELS:
        file, source = MODELS[name]
        result = compare(data(f"drainage/{file}.inp"), folder / file).result
        outflow, flooding, peak, _, nse = result["agreement"].values()
        gaps = (signed(gap, 2) for gap in (outflow, peak, flooding))
        yield name, *gaps, f"{result['volume_error']:.2%}", f"{nse:.4f}", source


if __name__ == "__main__":
    main(agreement)
