"""The bundled data. Their numbers are tested with the worked examples."""

import pytest

from pandas_lsq import LsqError, datasets
from tests.support import ROOT

ROWS = {
    "bradley": 11, "horizon": 4, "latitude": 30, "lever": 10,
    "michelson": 100, "neptune": 10, "polaris": 37,
}  # fmt: skip


def test_every_file_is_a_data_set():
    assert datasets.names() == sorted(path.stem for path in ROOT.glob("datasets/*")) == list(ROWS)


@pytest.mark.parametrize("name", ROWS)
def test_every_column_is_described(name):
    frame, text = datasets.load(name), datasets.describe(name)
    assert len(frame) == ROWS[name] and "Source:" in text
    assert all(column in text for column in frame)


def test_each_load_is_a_fresh_copy():
    del datasets.load("lever")["turns"]
    assert "turns" in datasets.load("lever")


@pytest.mark.parametrize("function", [datasets.load, datasets.describe])
def test_an_unknown_name(function):
    with pytest.raises(LsqError, match="choose from 'bradley'"):
        function("../pyproject")
