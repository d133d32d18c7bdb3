"""Long columns of keys, which are coded by our own kernel, against `pd.factorize`."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pandas_lsq import LsqWarning
from pandas_lsq.intake import factorize
from tests.support import close

ALIKE = ["", "a", "a\0", "é", *("x" * n + end for n in (6, 7, 8, 15, 16, 23, 24) for end in "ab")]
ALIKE += ["a" + "x" * 30, "b" + "x" * 30, "x" * 20 + "a" + "x" * 20, "x" * 20 + "b" + "x" * 20]


def coded(keys):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(factorize, "THREADED_ABOVE", 1)
        patch.setenv("PANDAS_LSQ_ENGINE", "compiled")
        codes, labels = factorize.factorize(keys)
    assert labels.is_unique and labels.is_monotonic_increasing
    return [labels[code] if code >= 0 else "" for code in codes]


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
@given(st.lists(st.lists(st.sampled_from([*ALIKE, None]) | st.text(), max_size=30), min_size=1))
def test_any_text_in_any_chunks(kind, chunks):
    column = pa.chunked_array([pa.array(["cut off", *chunk], kind)[1:] for chunk in chunks], kind)
    keys = pd.Series(pd.arrays.ArrowExtensionArray(column))
    assert coded(keys) == [key or "" for chunk in chunks for key in chunk]


@pytest.mark.parametrize("dtype", ["string[pyarrow]", object])
def test_many_groups(dtype, engine):
    rng = np.random.default_rng(0)
    names = np.array([f"{'star ' * (g % 7)}{g}" for g in range(30_000)] + [None], dtype=object)
    df = pd.DataFrame({"g": pd.Series(rng.choice(names, 450_000), dtype=dtype)})
    df["y"] = rng.normal(size=len(df))
    with pytest.warns(LsqWarning, match="group key 'g' is missing"):
        ours = df.lsq.mean("y", by="g")["mean"]
    theirs = df.groupby("g")["y"].mean()
    assert ours.index.equals(theirs.index)
    close(ours, theirs, 1e-12, 1e-15)


@pytest.mark.parametrize("step", [1, 2**32, -(2**44), 0.1, np.timedelta64(1, "D")])
def test_many_numbers_or_times(step, engine):
    keys = pd.Series(np.random.default_rng(0).integers(-40_000, 40_000, 450_000) * step)
    (codes, labels), (right, sorted_keys) = factorize.factorize(keys), pd.factorize(keys, sort=True)
    np.testing.assert_array_equal(codes, right)
    pd.testing.assert_index_equal(labels, sorted_keys)


@pytest.mark.parametrize("dtype", ["int8", "int64"])
@pytest.mark.parametrize("stray", [3, 20, -128, 127, "least", "most"])
@pytest.mark.parametrize("value", ["y", ["y", "z"]])
def test_a_key_that_no_sample_sees_has_its_group(value, stray, dtype, engine, monkeypatch):
    monkeypatch.setattr("pandas_lsq.intake.keys.GUESSED_ABOVE", 0)
    rng, limits = np.random.default_rng(0), np.iinfo(dtype)
    df = pd.DataFrame({"g": rng.integers(9, size=9000).astype(dtype), "y": rng.normal(size=9000)})
    df.loc[4001, "g"] = {"least": limits.min, "most": limits.max}.get(stray, stray)
    ours = df.assign(z=1.0).lsq.mean(value, by="g")
    ours, right = ours if value == "y" else ours["y"], df.groupby("g")["y"].agg(["mean", "size"])
    pd.testing.assert_index_equal(ours.index, right.index, exact="equiv")
    close(ours[["mean", "n"]], right)
