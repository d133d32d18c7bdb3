"""Monte Carlo against laws that are known in closed form."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pandas_lsq import LsqError, LsqWarning, Uncertainty
from pandas_lsq.errors import holding_warnings
from pandas_lsq.expressions import simulation
from tests.support import close

INPUTS = pd.DataFrame({"x": [0.0, 0.0]}, index=["a", "b"])
FIGURES = ["value", "se", "lower", "upper"]
DRAWN = {"method": "monte-carlo", "draws": 100_000}


def figures(law):
    return [law.mean(), law.std(), *law.interval(0.95)]


def simulated(model, sigma, **options):
    return INPUTS.lsq.budget("x", model, sigma=sigma, **DRAWN | options)


@pytest.mark.parametrize(
    ("sigma", "law"),
    [
        (1.0, stats.norm()),
        (Uncertainty(1.0, dof=7), stats.t(7)),
        (Uncertainty(half_width=2, law="uniform"), stats.uniform(-2, 4)),
        (Uncertainty(half_width=2, law="triangular"), stats.triang(0.5, -2, 4)),
        (Uncertainty(half_width=2, law="arcsine"), stats.arcsine(-2, 4)),
    ],
)
def test_each_law(sigma, law):
    rows = INPUTS.lsq.propagate("x", sigma={"x": sigma}, **DRAWN)
    for found in simulated("a", sigma).results.iloc[0], rows.iloc[1]:
        close(found[FIGURES], figures(law), 0.015, 0.01)


def test_limits_that_are_themselves_uncertain():
    """A half-width of 3 ± 1.5, evenly, has the variance 3²/3 + 1.5²/9."""
    found = simulated("a", Uncertainty(half_width=3, law="uniform", dof=2))
    close(found.results["se"], np.sqrt(3 + 0.25), 0.005)


def test_an_ensemble_shares_its_scatter():
    found = simulated({"s": "a + b", "a": "a"}, Uncertainty(1.0, dof=6), corr={("a", "b"): 0.5})
    close(found.results.loc["s", FIGURES], figures(stats.t(6, scale=3**0.5)), 0.015, 0.02)
    close(found.corr.loc["s", "a"], 3**0.5 / 2, 0.005)
    assert found.results["dof"].isna().all() and found.crosscheck()["agrees"].all()


def test_batches_merge(monkeypatch):
    monkeypatch.setattr(simulation, "_CELLS", 1 << 13)
    rows = pd.DataFrame({"a": [0.0], "b": 0.0})
    for found in (
        simulated("a**2 + b**2", 1.0).results,
        rows.lsq.propagate("a**2 + b**2", sigma={"a": 1, "b": 1}, **DRAWN),
    ):
        close(found[FIGURES].iloc[0], figures(stats.chi2(2)), 0.015, 0.003)


def test_memory_does_not_grow_with_the_draws(monkeypatch):
    monkeypatch.setattr(simulation, "_CELLS", 1 << 15)
    rows = pd.DataFrame({"x": np.arange(200.0)})
    tracemalloc.start()
    try:
        simulated("a", 1.0, draws=2_000_000)
        rows.lsq.propagate("x", sigma={"x": 1}, method="monte-carlo", draws=10_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4e6  # the draws of either would take 16e6


def test_the_seed_alone_decides(monkeypatch):
    state, found = np.random.get_state()[1].copy(), []
    for threads, seed in ("1", 0), ("3", 0), ("1", 1):
        monkeypatch.setenv("PANDAS_LSQ_THREADS", threads)
        found.append(simulated("a * b", 1.0, seed=seed, draws=300_000).results)
    assert found[0].equals(found[1]) and not found[0].equals(found[2])
    assert (np.random.get_state()[1] == state).all()


def test_draws_outside_the_domain_are_counted():
    with holding_warnings() as held:
        found = simulated({"root": "sqrt(a + 1)**2", "b": "b"}, 1.0)
        INPUTS.assign(x=[1, 50]).lsq.propagate("sqrt(x)", sigma={"x": 1}, **DRAWN)
    assert len(held) == 2 and "of 'root'" in held[0] and "in 1 row (index 'a')" in held[1]
    for message in held:
        close(int(message.split()[0].replace(",", "")), 1e5 * stats.norm.cdf(-1), 0.025)
    close(found.results.loc["root", FIGURES], figures(stats.truncnorm(-1, np.inf, 1)), 0.01, 0.004)
    assert "of 100,000 draws fell outside" in repr(found)


def test_a_spread_that_does_not_exist():
    with pytest.warns(LsqWarning, match="no variance"):
        found = simulated("a", Uncertainty(1.0, dof=1)).results.iloc[0]
    assert np.isnan(found["se"])
    close(found[["value", "upper"]], [0, stats.cauchy.ppf(0.975)], 0.05, 0.02)
    with pytest.warns(LsqWarning, match="wild draws"):
        simulated("1 / (1 + a)", 1.0)


def test_errors_below_the_last_digit_are_not_called_zero():
    with pytest.warns(LsqWarning, match="last digits"):
        found = simulated("a + 4e14", 1e-3, draws=1000)
    assert found.results[["se", "lower", "upper"]].isna().all(axis=None)


def test_each_row_has_its_own_law_and_no_other_row_matters():
    df = pd.DataFrame(
        {
            "x": [1, 2, np.nan, 4, 5, 6],
            "u": [1, 1, 1, 0, 1, 1],
            "law": pd.Categorical(["normal", "Uniform", "normal", None, "normal", None]),
            "dof": [np.inf, np.inf, 3, np.nan, 9, 9],
        },
        index=list("aabbcc"),
    )
    options = {"sigma": {"x": Uncertainty("u", law="law", dof="dof")}, **DRAWN}
    found = df.lsq.propagate("x", budget=True, **options)
    assert list(found) == ["value", "se", "pe", "lower", "upper", "share_x"]
    reach = [1.95996, 0.95 * 3**0.5, np.nan, 0, stats.t.ppf(0.975, 9), np.nan]
    close(found["upper"] - df["x"].to_numpy(), reach, 0.015, gaps=True)
    close(df.iloc[[4]].lsq.propagate("x", **options), found.iloc[[4], :5])
    with pytest.raises(LsqError, match=r"law or dof of.*missing"):
        df.iloc[3:].lsq.propagate("x", missing="raise", **options)
    assert df.iloc[:0].lsq.propagate("x", **options).shape == (0, 5)


def test_linear_limits_of_rows():
    df = pd.DataFrame({"a": 1.0, "b": 2.0, "n": [4, np.inf]})
    sigma = {"a": Uncertainty(3.0, dof="n"), "b": 4.0}
    found = df.lsq.propagate("a + b", sigma=sigma, alpha=0.1)
    close(found["upper"], 3 + 5 * stats.t.ppf(0.95, [625 * 4 // 81, np.inf]), 1e-9)
    with pytest.warns(LsqWarning, match="exactly known.*alpha="):
        assert list(df.lsq.propagate("a + b", sigma=sigma)) == ["value", "se", "pe"]
    with pytest.warns(LsqWarning, match=r"no interval.*1 row \(index 0"):
        df.lsq.propagate("a + b", sigma=sigma, alpha=0.1, corr={("a", "b"): 0.2})


def test_too_much_work_is_refused():
    with pytest.raises(LsqError, match="draws=100,000 or fewer"):
        pd.DataFrame({"x": np.ones(10**5)}).lsq.propagate("x", sigma={"x": 1}, method="monte-carlo")


def test_the_warnings_lead_to_monte_carlo():
    with pytest.warns(LsqWarning, match="method='monte-carlo'"):
        INPUTS.lsq.propagate("exp(x)", sigma={"x": 1})
    fit = pd.DataFrame({"y": [-1.0, 1.0], "x": 1.0}).lsq.fit("y ~ x - 1", sigma=0.5**0.5)
    with pytest.warns(LsqWarning, match="budget.*cov=fit.cov, method='monte-carlo'"):
        fit.derive(rate="exp(x)")
    found = fit.to_frame().lsq.budget("value", "exp(x)", cov=fit.cov, **DRAWN)
    close(found.results[FIGURES].iloc[0], figures(stats.lognorm(0.5)), 0.015)
