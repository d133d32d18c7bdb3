"""Many small groups, which are fitted a run at a time."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from tests.support import close

pytestmark = pytest.mark.usefixtures("engine")
GROUPS, EACH = 32_000, 6


def lines(noise):
    rng = np.random.default_rng(0)
    x, p = rng.uniform(0, 9, (GROUPS, EACH)), rng.uniform(0.5, 2, (GROUPS, EACH))
    errors, g = noise * rng.normal(size=x.shape), np.arange(GROUPS)[:, None] + 0 * x
    y = g / 1024 + 2 * x + errors
    df = pd.DataFrame({"g": g.ravel().astype(int) - 70, "x": x.ravel(), "y": y.ravel()})
    return df.assign(p=p.ravel()).sample(frac=1, random_state=0), x, errors, p


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize(("noise", "rtol"), [(0.1, 1e-9), (1e-8, 1e-4)])
def test_against_numpy(noise, rtol, threads, monkeypatch):
    """NumPy fits the errors alone, which are in y only to its rounding."""
    monkeypatch.setenv("PANDAS_LSQ_THREADS", threads)
    df, x, errors, p = lines(noise)
    design = np.stack([np.sqrt(p), np.sqrt(p) * x], axis=2)
    inverse, weighted = np.linalg.pinv(design), (np.sqrt(p) * errors)[..., None]
    sigma0 = np.linalg.norm(weighted - design @ inverse @ weighted, axis=1) / np.sqrt(EACH - 2)
    fit = df.lsq.fit("y ~ x", by="g", weight="p")
    close(fit.params["x"], 2 + (inverse @ weighted)[:, 1, 0], 1e-12)
    close(fit.se, np.linalg.norm(inverse, axis=2) * sigma0, rtol)


def test_bad_rows_count_once_and_in_their_own_group():
    df = lines(0.1)[0]
    df = df.assign(g=df["g"].where(df["g"] % 97 > 0).astype("category"))
    df.loc[::7, "y"] = np.nan
    df.loc[df["g"] == 31_000, "x"] = 1.0
    with pytest.warns(LsqWarning, match="missing"):
        fit = df.lsq.fit("y ~ x", by="g")
    groups = df.groupby("g", observed=True)["y"]
    close(fit.stats["n"], groups.count())
    close(fit.dropped, groups.size() - groups.count())
    assert fit.stats["status"][31_000.0] == "undetermined"


def test_an_infinite_value_in_the_last_run():
    df = lines(0.1)[0]
    df.loc[GROUPS * EACH - 1, "x"] = np.inf
    with pytest.raises(LsqError, match="'x' is infinite in 1 row"):
        df.lsq.fit("y ~ x", by="g")


def test_tables_first_read_after_an_edit_and_a_pickle():
    df = pd.DataFrame({"g": list("aaabbc"), "x": [0.0, 1, 2, 0, 1, 0], "y": [0, 3, 0, 1, 2, None]})
    result = df.lsq.fit("y ~ x", by="g")
    df.loc[:, "y"] = 0.0
    result = pickle.loads(pickle.dumps(result))
    assert result.stats["status"].tolist() == ["ok", "no redundancy", "no usable rows"]
    close(result.stats["sigma0"], [6**0.5, np.nan, np.nan], gaps=True)
    assert result.dropped.to_dict() == {"a": 0, "b": 0, "c": 1}
