"""Rounding that is not on one exact grid must not pass for a departure from the law."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pandas_lsq.dask  # noqa: F401
from pandas_lsq import LsqWarning
from tests import simulations as trials
from tests.support import close

TWO, ONE, FILLED, *UNEVEN = trials.HANDLINGS


def handled(*how):
    return trials.handled(np.random.default_rng(3), *how)


@pytest.mark.parametrize(
    "case",
    [(TWO, 500, 1), (FILLED, 500, 1), (ONE, 1000, 5), (ONE, 500, 1, "weight"), (TWO, 600, 300)],
)
def test_false_alarms(case):
    rejected, withheld = trials.average(trials.handled_verdict, 500, *case)
    assert 0.025 <= rejected <= 0.08 and withheld <= 0.005  # 5% is known to ± 1%


@pytest.mark.parametrize(("handling", "step"), [(TWO, 5 / 9), (ONE, 5 / 9), (FILLED, 1)])
@pytest.mark.parametrize("rows", [500, 50_000])
def test_the_step_is_found_in_any_order_and_type(handling, step, rows):
    df = handled(handling, rows)
    for frame in (df, df.sort_values("y"), df.astype("float32"), df + 1e6, df[::-1] * -1):
        found = frame.lsq.frequency("y")
        close(found.step, step, 0.02)
        assert found.p_value > 0.001


@pytest.mark.parametrize("handling", UNEVEN)
def test_ties_on_no_step_get_no_verdict(handling):
    df = handled(handling)
    with pytest.warns(LsqWarning, match="not on one even step"):
        found = df.lsq.frequency("y")
    assert np.isnan(found.p_value) and "no verdict" in " ".join(found.summary().split())
    assert found.crosscheck()["agrees"].all()
    assert trials.average(trials.handled_verdict, 100, handling, 500, 1)[0] <= 0.08


def test_counts_stand_for_ties():
    df = handled(ONE)
    counted = df.value_counts("y").rename("k").reset_index()
    found = counted.lsq.fit("y ~ 1", count="k").frequency()
    close(found.step, df.lsq.frequency("y").step, 1e-9)
    assert found.p_value > 0.01


def test_ties_that_a_regressor_spreads_do_no_harm():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2, 500)
    y = np.log(np.round(np.exp(3 + x + 0.2 * rng.laplace(size=500))))
    assert pd.DataFrame({"x": x, "y": y}).lsq.fit("y ~ x").frequency().p_value < 1e-3


LAWS = {
    "laplace": lambda rng: rng.laplace(size=2000),
    "lognormal": lambda rng: rng.lognormal(size=2000),
    "censored": lambda rng: rng.normal(size=2000).clip(-0.7),
    "clipped": lambda rng: rng.normal(size=2000).clip(-1.2, 1.2),
    "zeros": lambda rng: rng.normal(size=2000) * (rng.random(2000) > 0.2),
    "two peaks": lambda rng: rng.normal(rng.choice([-1.5, 1.5], 2000), 0.5),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("groups", [1, 8])
def test_true_departures_keep_their_verdict(law, groups):
    y = LAWS[law](np.random.default_rng(0))
    for values in (y, y.round(2), (2 * y).round(), ((3 * y).round() / 1.8).round(2)):
        df = pd.DataFrame({"y": values, "g": np.arange(len(y)) % groups})
        assert df.lsq.frequency("y", by="g").p_value < 1e-6


def test_a_gross_departure_shows_through_uneven_ties():
    y = np.random.default_rng(0).lognormal(2, 1, 2000)
    assert pd.DataFrame({"y": [float(f"{v:.2g}") for v in y]}).lsq.frequency("y").p_value < 1e-12


@pytest.mark.parametrize("options", [{}, {"by": "g", "weight": "p"}, {"center": 20.0}])
def test_partitions_give_the_same_table(options):
    df = handled(ONE, 6000, 5, "weight")
    with dask.config.set(scheduler="synchronous"):
        parted = dd.from_pandas(df, npartitions=7).lsq.frequency("y", **options)
    close(parted.table, df.lsq.frequency("y", **options).table, 1e-9)
    with pytest.warns(LsqWarning, match="cannot be checked"):
        assert "expected[0]" not in parted.crosscheck().index


def test_partitions_withhold_the_verdict_too():
    frame = dd.from_pandas(handled(UNEVEN[0], 2000), npartitions=3)
    with dask.config.set(scheduler="synchronous"), pytest.warns(LsqWarning, match="even step"):
        assert np.isnan(frame.lsq.frequency("y").p_value)


@pytest.mark.parametrize("rows", [100, 1000])
def test_a_small_correction_smears_the_ties(rows):
    y = np.random.default_rng(0).normal(20, 1.5, rows).round() + np.linspace(0, 0.05, rows)
    with pytest.warns(LsqWarning, match="no verdict"):
        assert np.isnan(pd.DataFrame({"y": y}).lsq.frequency("y").p_value)


def test_three_clusters_are_no_rounding():
    rng = np.random.default_rng(0)
    y = (rng.choice([0, 10, 27], 200) + rng.normal(0, 0.4, 200)).round()
    assert pd.DataFrame({"y": y}).lsq.frequency("y").p_value < 1e-20
