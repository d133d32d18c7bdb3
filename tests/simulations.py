"""Seeded trials on normal errors. The tests run a few, and `benchmarks` the whole table."""

import numpy as np
import pandas as pd

from pandas_lsq.errors import holding_warnings

_OPTIONS = {"equal": {}, "weight": {"weight": "p"}, "sigma": {"sigma": "u"}}


def groups(rng, count, between=0.0, kind="weight", fewest=2):
    """Unbalanced groups of 2 to 12 rows, whose errors differ by up to a factor of 4."""
    g = np.arange(count).repeat(rng.integers(fewest, 13, count))
    u = np.ones(len(g)) if kind == "equal" else rng.uniform(0.5, 2, len(g))
    y = between * rng.normal(size=count)[g] + u * rng.normal(size=len(g))
    return pd.DataFrame({"g": g, "y": y, "u": u, "p": u**-2}), _OPTIONS[kind]


def constant_error_alarms(rng, count, kind):
    """Without a constant error: our verdict, Airy's rule, and his figure over `by_chance`."""
    df, options = groups(rng, count, 0, kind)
    found = df.lsq.constant_error("y", by="g", **options)
    discordance, pe, _, by_chance = found.airy
    return found.detected, discordance > 3 * pe, discordance / by_chance


def constant_error_coverage(rng, count, between, kind):
    df, options = groups(rng, count, between, kind)
    found = df.lsq.constant_error("y", by="g", **options)
    (low, high), (least, most) = found.mean_ci, found.between_ci
    return low <= 0 <= high, least <= between <= most


def frequency_alarm(rng, rows, count, step=0.0, kind="equal", absolute=False):
    """`step` is the recording step in sigmas. A `count` of −m gives groups of m rows each."""
    g = rng.choice(count, rows, p=_uneven(count)) if count > 0 else np.arange(rows) // -count
    u = np.ones(rows) if kind == "equal" else rng.uniform(0.5, 2, rows)
    y = rng.uniform(0, 10, g.max() + 1)[g] + u * rng.normal(size=rows)
    df = pd.DataFrame({"g": g, "y": np.round(y / step) * step if step else y, "u": u, "p": u**-2})
    return df.lsq.frequency("y", by="g", absolute=absolute, **_OPTIONS[kind]).p_value < 0.05


def _filled(readings):
    return np.append(readings[1:].mean(), readings[1:])


# What may become of readings that were taken in whole degrees Fahrenheit.
HANDLINGS = {
    "°C, two decimals": lambda y: ((y.round() - 32) / 1.8).round(2),
    "°C, one decimal": lambda y: ((y.round() - 32) / 1.8).round(1),
    "a gap filled by the mean": lambda y: _filled(y.round()),
    "half of them in tenths": lambda y: np.where(np.arange(len(y)) % 10 < 5, y.round(), y.round(1)),
    "a third to even degrees": lambda y: np.where(
        np.arange(len(y)) % 3, y.round(), 2 * (y / 2).round()
    ),
    "logarithms of whole numbers": lambda y: np.log(np.round(20 * np.exp((y - 68) / 20))),
}


def handled(rng, handling, rows=500, count=1, kind="equal"):
    g = np.arange(rows) % count
    u = np.ones(rows) if kind == "equal" else rng.uniform(0.7, 1.4, rows)
    y = HANDLINGS[handling](rng.uniform(66, 70, count)[g] + 3 * u * rng.normal(size=rows))
    return pd.DataFrame({"g": g, "y": y, "p": u**-2})


def handled_verdict(rng, handling, rows, count, kind="equal"):
    """Whether the law is rejected, and whether no verdict is given."""
    df = handled(rng, handling, rows, count, kind)
    with holding_warnings():
        p_value = df.lsq.frequency("y", by="g", **_OPTIONS[kind]).p_value
    return p_value < 0.05, np.isnan(p_value)


def _uneven(count):
    shares = np.linspace(1, 4, count)
    return shares / shares.sum()


def fit_trial(rng, rows, kind, constraints=None):
    """Any discordant row; whether a slope's interval covers; and [pvv]/dof, whose mean is 1."""
    (a, b), u = rng.normal(size=(2, rows)), rng.uniform(0.5, 2, rows)
    y = 1 + 2 * a - b + u * rng.normal(size=rows)
    df = pd.DataFrame({"a": a, "b": b, "y": y, "weight": u**-2, "sigma": u})
    fit = df.lsq.fit("y ~ a + b", constraints=constraints, **{kind: kind})
    lower, upper = fit.conf_int().loc["a"]
    return fit.diagnostics()["discordant"].any(), lower <= 2 <= upper, fit.sigma0**2


def grouped_diagnostics_alarm(rng, count, kind):
    df, options = groups(rng, count, 1.0, kind)
    columns = pd.DataFrame(np.eye(count)[df["g"]])
    fit = df.join(columns).lsq.fit("y", columns.columns, intercept=False, **options)
    return fit.diagnostics()["discordant"].any()


def average(trial, trials, *arguments):
    rng = np.random.default_rng(1875)
    return np.mean([trial(rng, *arguments) for _ in range(trials)], axis=0)


def components_trial(rng, count, between, kind="weight", design="one"):
    """A line with a regressor that is nearly constant in a group.

    Returns whether `conf_int` covers the constant and the slope, whether the first component's
    limits cover it, and whether its test raises an alarm.
    """
    levels = {"nested": ["g", ["g", "h"]], "crossed": ["g", "h"]}.get(design, ["g"])
    # With five rows, one of a group's four second-level groups has two.
    df, options = groups(rng, count, between, kind, fewest=5 if len(levels) > 1 else 2)
    if design == "jitter":  # or meta-regression: a single row in each group
        df, options = df.drop_duplicates("g"), options | {"jitter": True}
    else:
        options = options | {"constant_error": levels}
    df = df.assign(h=df.groupby("g").cumcount() % 4)
    df["x"] = rng.normal(size=count)[df["g"]] + 0.3 * rng.normal(size=len(df))
    if len(levels) > 1:
        df["y"] += 0.7 * rng.normal(size=4 * count)[df["h"] + 4 * df["g"] * (design == "nested")]
    fit = df.lsq.fit("y", "x", **options)
    limits, first = fit.conf_int(), fit.components.iloc[0]
    covered = (limits["lower"] <= 0) & (limits["upper"] >= 0)
    return *covered, first["lower"] <= between <= first["upper"], first["p_value"] < 0.05
