from pathlib import Path

import pytest

from thalweg.formats import InputError
from thalweg.problems import load_case, load_problem

CASE = Path(__file__).parents[1] / "format_1/load-delivery/case.toml"


def test_there_is_no_problem():
    with pytest.raises(InputError, match="load-delivery is an analysis"):
        load_problem(CASE)


@pytest.mark.parametrize("method", ["de", "unheard-of"])
def test_a_search_is_refused_on_loading(method):
    with pytest.raises(InputError, match=r"search\.method.*load-delivery is an analysis"):
        load_case(CASE, {"search.method": method})
