"""Groups whose labels pandas finds awkward: missing keys, and tuples."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError
from tests.support import close

ROWS = pd.DataFrame({"h": "p", "t": [1, 2, 3] * 2, "y": [1, 2, 4, 2, 3, 7]})
KEYS = {"float": 0, "string": "a", "Int64": 0, "int64[pyarrow]": 0, "M8[ns]": "2020", "category": 0}


@pytest.mark.parametrize("dtype", KEYS)
@pytest.mark.parametrize("by", [["g"], ["g", "h"], ["h", "g"]])
def test_a_missing_key_names_its_group(dtype, by):
    df = ROWS.assign(g=pd.Series([KEYS[dtype]] * 3 + [None] * 3, dtype=dtype))
    grouped = df.groupby(by, dropna=False, observed=True)
    fits = grouped.lsq.fit("y ~ t")
    typed = [tuple({"g": mark, "h": "p"}[key] for key in by) for mark in (np.nan, None, pd.NA)]
    for label in [fits.params.index[1], *typed]:
        close(fits[label].params["t"], 2.5)
    close(fits[fits.params.index[0]].params["t"], 1.5)
    close(grouped.lsq.constant_error("y").offset(fits.params.index[1])["offset"], 4 - 7 / 3)
    with pytest.raises(LsqError, match="not among the groups"):
        fits[np.nan, "q"]


@pytest.mark.parametrize(
    ("keys", "by"), [([(1, 2), (1, 3)], "g"), ([(1,), (1, 3)], "g"), ([0, np.nan], ["g", "h"])]
)
def test_cross_checks_bear_the_labels(keys, by):
    grouped = ROWS.assign(g=pd.Series(keys).repeat(3).array).groupby(by, dropna=False)
    fits = grouped.lsq.fit("y ~ t")
    for check, right in (fits.crosscheck(), -2 / 3), (grouped.lsq.crosscheck_mean("y"), 7 / 3):
        assert check["agrees"].all()
        assert (
            check.index.get_level_values("g").unique().equals(pd.Index(keys, tupleize_cols=False))
        )
        close(check["statsmodels"].iloc[0], right)
