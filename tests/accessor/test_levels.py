"""New rows find their groups when the key was a level of the index."""

import pickle

import pandas as pd
import pytest

from pandas_lsq import LsqError
from tests.support import close

ROWS = pd.DataFrame(
    {"run": [0, 0, 0, 1, 1, 1], "at": [0, 1, 1, 0, 0, 1], "x": [0, 1, 2] * 2}
).assign(y=[0, 1.1, 2, 10, 11.1, 12])
AT_ONE = [33.1 / 3, 3.1 / 3]  # the mean of y in runs 1 and 0
NEW = pd.DataFrame({"run": [1, 0], "at": [0, 1], "x": 1})


def line(grouped, curved):
    if curved:
        return grouped.lsq.fit_nonlinear("y", "a + b * x", start={"a": 0, "b": 1})
    return grouped.lsq.fit("y ~ x")


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(
    ("levels", "how"),
    [
        (["run"], {"level": 0}),
        (["run"], {"by": pd.Grouper(level=0)}),
        (["run", "at"], {"level": 0}),
        (["at", "run"], {"level": -1}),
        (["at", "run"], {"level": [1]}),
    ],
)
def test_a_level_given_by_position_is_found_by_name(levels, how, curved):
    fits = pickle.loads(pickle.dumps(line(ROWS.set_index(levels).groupby(**how), curved)))
    for new in (NEW.to_dict("list"), NEW.set_index(["at", "run"]), NEW.set_index(["run", "at"])):
        close(fits.predict(new)["value"], AT_ONE, 1e-9)
    with pytest.raises(LsqError, match="'run'"):
        fits.predict({"x": [1, 1]})


@pytest.mark.parametrize("by", [pd.Grouper(level=0), int, {0: 0, 1: 1}])
def test_row_numbers_are_not_taken_for_a_key_with_no_name(by):
    fits = ROWS.set_index("run").rename_axis(None).lsq.fit("y ~ x", by=by)
    close(fits.predict(pd.DataFrame({"x": 1, 0: [0, 1]}, [1, 0]))["value"], AT_ONE)
    close(fits.predict(pd.DataFrame({"x": 1}, [0, 1]))["value"], AT_ONE[::-1])
    with pytest.raises(LsqError, match="only row numbers"):
        fits.predict({"x": [1, 1]})


def test_a_level_of_times_given_by_position():
    def dated(frame):
        return frame.assign(**{k: pd.to_datetime(frame[k], unit="D") for k in ("run", "at")})

    fits = dated(ROWS).set_index(["run", "at"]).lsq.fit("y ~ x", by=pd.Grouper(level=0, freq="D"))
    for new in (dated(NEW), dated(NEW).set_index(["at", "run"])):
        close(fits.predict(new)["value"], AT_ONE)
