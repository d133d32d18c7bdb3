"""Grouped fits over partitions, against the same in one frame."""

import pandas as pd
import pytest

from pandas_lsq import LsqError
from tests.support import close, observations

dd = pytest.importorskip("dask.dataframe")
pytest.importorskip("pandas_lsq.dask")
DF = observations(rows=90, groups=4)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("y ~ a + b", {"sigma": "u"}),
        ("y ~ a + C(k)", {"shared": ["k", "Intercept"], "weight": "p"}),
        ("exact ~ a + b", {"shared": ["a"], "constraints": "b = 0"}),
    ],
)
def test_what_needs_no_rows(model, options):
    df = DF.assign(exact=DF["g"] + DF["a"] / 3 + 1e-12 * DF["y"])
    ours = dd.from_pandas(df, npartitions=3).lsq.fit(model, by="g", **options)
    theirs = df.lsq.fit(model, by="g", **options)
    for ask in (
        lambda fits: fits.se,
        lambda fits: fits.shared,
        lambda fits: fits.conf_int(),
        lambda fits: fits.predict(df),
        lambda fits: fits.derive(s="a + Intercept"),
        lambda fits: fits[1].cov,
    ):
        pd.testing.assert_frame_equal(ask(ours), ask(theirs), rtol=1e-10, atol=1e-30)
    close(ours.sigma0, theirs.sigma0)
    with pytest.raises(LsqError, match="hold no rows"):
        ours.diagnostics()
    with pytest.raises(LsqError, match="only their sums"):
        ours.crosscheck()


def test_summaries_of_readings():
    cells = DF.groupby(["g", "k"], as_index=False)["y"].agg(["mean", "std", "size"])
    lsq, options = dd.from_pandas(cells, 2).lsq, {"by": "g", "scatter": "std", "count": "size"}
    close(lsq.mean("mean", **options)["se"], DF.groupby("g")["y"].sem())
    close(
        lsq.constant_error("mean", **options).within,
        DF.lsq.constant_error("y", by="g").within,
        1e-9,
    )
