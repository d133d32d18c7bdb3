"""`python -m pandas_lsq`: the main jobs, beside the books' figures and statsmodels'."""

from __future__ import annotations

import io
import sys
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq import ErrorLaw
from pandas_lsq.datasets import load
from pandas_lsq.display.rounding import plus_minus


def announce(heading: str, call: str, result: Any) -> None:
    print(f"{'=' * 92}\n{heading}\n\n>>> {call}\n{result}\n")


def show(
    heading: str, call: str, result: Any, check: pd.DataFrame, printed: dict[Any, Any]
) -> bool:
    """Print one job. `printed` maps rows of `check` to a name and the published figure."""
    announce(heading, call, result)
    print(f"  {'':<18}{'pandas-lsq':>16}{'statsmodels':>16}{'published':>14}")
    for key, (name, figure) in printed.items():
        ours, theirs = check.loc[key, "ours"], check.loc[key, "statsmodels"]
        print(f"  {name:<18}{ours:>16.8g}{theirs:>16.8g}{figure:>14}")
    agreed = bool(check["agrees"].all())
    print(f"\nstatsmodels {'agrees' if agreed else 'DISAGREES'}.\n")
    return agreed


def means() -> bool:
    latitude = load("latitude")
    mean = latitude.lsq.mean("seconds")
    return show(
        "1. The mean: 30 latitudes from Polaris (Vienna §15)",
        'latitude.lsq.mean("seconds")',
        f"The latitude is 49° 1′ + ({plus_minus(mean['mean'], mean['se'])})″.",
        latitude.lsq.crosscheck_mean("seconds"),
        {"mean": ("mean", "17.763"), "se": ("its se", "0.118"), "sigma0": ("sigma0", "0.644")},
    )


def constant_error() -> bool:
    result = load("michelson").lsq.constant_error("speed", by="experiment")
    return show(
        "2. A constant error: Michelson's speed of light (Airy §16; the figures are R's nlme's)",
        'michelson.lsq.constant_error("speed", by="experiment")',
        result,
        result.crosscheck(),
        {
            "between": ("between", "30.098"),
            "within": ("within", "74.234"),
            "mean": ("mean", "299852.4"),
            "se": ("its se", "15.372"),
        },
    )


def equations() -> bool:
    lever = load("lever")
    angle = np.radians(lever["reading"])
    lever = lever.assign(x=np.sin(angle), y=2 * np.sin(angle / 2) ** 2, z=-1.0)
    result = lever.lsq.fit("turns ~ x + y + z - 1")
    return show(
        "3. Normal equations: the feeler lever (Vienna §34)",
        'lever.lsq.fit("turns ~ x + y + z - 1")',
        result,
        result.crosscheck(),
        {
            ("params", "x"): ("x", "11.28737"),
            ("params", "y"): ("y", "5.72205"),
            ("params", "z"): ("z", "0.64825"),
            ("se", "x"): ("se of x", "0.00315"),
            ("sigma0", ""): ("sigma0", "0.000559"),
        },
    )


def frequency() -> bool:
    bradley = load("bradley")
    result = bradley.lsq.frequency_from_counts(
        "lower",
        "upper",
        "count",
        sigma=ErrorLaw(probable_error=0.2637).sigma,
        absolute=True,
        ddof=1,
    )
    expected = " ".join(f"{count:5.1f}" for count in result.table["expected"])
    theory = " ".join(f"{count:5d}" for count in bradley["theory"])
    return show(
        "4. The frequency of error: Bradley's 470 observations (Vienna §9)",
        'bradley.lsq.frequency_from_counts("lower", "upper", "count", sigma=0.391, ...)',
        f"{result}\n\n  expected by us    {expected}\n  and by Bessel     {theory}",
        result.crosscheck(),
        {"chi2": ("χ²", "-"), "p_value": ("p", "-")},
    )


def polaris() -> None:
    """Airy prints only sums and smoothed counts, so statsmodels has nothing to check."""
    count, largest = 636, 3.51
    law, table = ErrorLaw(average_error=(215.88 + 213.73) / count), load("polaris")
    announce(
        "5. The law of error: Airy's 636 observations of Polaris (Appendix)",
        "ErrorLaw(average_error=(215.88 + 213.73) / 636)",
        law,
    )
    # His entries are folded and smoothed: eight times the plain count in a step of 0.05″.
    table["ours"] = 8 * count * 0.05 * law.density(table["error"])
    shown = table[table["error"].isin([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2.1, 2.6])]
    rows = {
        "error": "error",
        "observed": "observed",
        "ours": "expected by us",
        "theory": "and by Airy",
    }
    for column, name in rows.items():
        print(f"  {name:<16}" + "".join(f"{entry:7.2f}" for entry in shown[column]))
    print(f"\n  {'':<18}{'pandas-lsq':>16}{'published':>14}")
    for name, ours, figure in (
        ("modulus", law.modulus, "1.1973"),
        ("probable error", law.probable_error, "0.5711"),
        ("frequency at 0", table["ours"][0], "124"),
    ):
        print(f"  {name:<18}{ours:>16.8g}{figure:>14}")
    print(
        "\nAiry read his 124 off a curve drawn by hand. His counts are smoothed, so no test "
        f"applies.\nHis largest error, +{largest}″, is {largest / law.sigma:.2f} σ. The law gives "
        f"one so large, among {count},\nwith a chance of "
        f"{1 - law.probability(largest) ** count:.0%}."
    )


def main() -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every console has χ and ″
    agreed = [job() for job in (means, constant_error, equations, frequency)]
    polaris()
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
