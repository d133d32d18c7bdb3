"""Fits with components over partitions, against the same in one frame."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError
from tests.dense_reml import trials
from tests.support import close

dd = pytest.importorskip("dask.dataframe")
pytest.importorskip("pandas_lsq.dask")
DF = trials(120)
DF.loc[:23, "y"] = np.nan  # a partition with no usable row


@pytest.mark.parametrize(
    ("model", "options", "order"),
    [
        (["y ~ x + (1|lab/day)"], {"weight": "p"}, None),
        (["y ~ x + kind + (1|lab) + (1|operator)"], {"sigma": "u", "constraints": "x = 2"}, "u"),
        (["y", "x"], {"degree": 3, "constant_error": "lab", "count": "k"}, "x"),
        (["y ~ x + (1|day)"], {"rescale": "kind", "weight": "p"}, "kind"),
    ],
)
def test_as_in_one_frame(model, options, order):
    df = DF if order is None else DF.sort_values(order, ascending=False, ignore_index=True)
    ours = dd.from_pandas(df, npartitions=5).lsq.fit(*model, **options)
    right = df.lsq.fit(*model, **options)
    level = right.components.index[0]
    for ask in (
        lambda f: f.conf_int(),
        lambda f: f.constant_errors(level),
        lambda f: f.predict(df),
    ):
        pd.testing.assert_frame_equal(ask(ours), ask(right), rtol=1e-7)
    close(ours.components, right.components, 1e-6, gaps=True)
    assert (ours.n, ours.dropped) == (right.n, right.dropped)
    with pytest.raises(LsqError, match="holds no rows"):
        ours.diagnostics()


def test_the_rows_are_read_once():
    reads = []

    def read(first):
        reads.append(first)
        return DF[first : first + 40]

    dd.from_map(read, [0, 40, 80], meta=DF[:0]).lsq.fit("y ~ x + (1|lab/day)")
    assert sorted(reads) == [0, 40, 80]


def test_jitter_needs_the_rows():
    with pytest.raises(LsqError, match="needs the rows in one pandas frame"):
        dd.from_pandas(DF, npartitions=2).lsq.fit("y ~ x", sigma="u", jitter=True)
