"""Historical observations, bundled with the package."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any

import pandas as pd

from pandas_lsq.display.encoding import printable
from pandas_lsq.display.summary import Summary
from pandas_lsq.intake.messages import one_of

__all__ = ["describe", "load", "names"]

_DESCRIPTIONS = {
    "bradley": """
        470 errors of Bradley's differences in right ascension, without sign, binned by Bessel.

        Source: Theorie der kleinsten Quadrate (Vienna), §9.
        lower, upper: the limits of the bin, in seconds as printed (″). The last is open.
        count: the errors observed in it.
        theory: the count that the book expects for a probable error of 0.2637.

        Only this table is printed: the single observations are not given.
        """,
    "horizon": """
        Four angles that fill the horizon, and so should sum to 360°.

        Source: Theorie der kleinsten Quadrate (Vienna), §36.
        index: a12 is the angle from signal 1 to signal 2, and so on.
        angle: in degrees, converted by us from degrees, minutes and seconds.
        weight: as printed.
        """,
    "latitude": """
        30 determinations of the latitude of a station in Bohemia, from Polaris.

        Source: Theorie der kleinsten Quadrate (Vienna), §15.
        seconds: seconds of arc above 49° 1′, as printed.
        group: the seven runs into which the book divides them, to illustrate weights. The
        numbering is ours, and the runs are not known to be nights.
        """,
    "lever": """
        The calibration of a comparator's feeler lever against a screw.

        Source: Theorie der kleinsten Quadrate (Vienna), §34.
        turns: whole turns of the screw.
        reading: the lever's angle μ in degrees, converted by us from degrees and minutes.

        The book fits turns = x sin μ + y 2 sin²(μ/2) − z.
        """,
    "michelson": """
        Michelson's 100 measurements of the speed of light in air, 1879.

        Source: the public-domain values of R's data set `morley`.
        experiment, run: five experiments of 20 runs. That division is the data set's.
        speed: in km/s, with the 299,000 that `morley` leaves out.
        """,
    "neptune": """
        Neptune's satellite, measured with the 26-inch refractor of the U. S. Naval Observatory.

        Source: Astronomische Nachrichten 88 (1876), on the page where Helmert's paper ends.
        date: at Washington.
        position_angle, distance: in degrees and seconds of arc. Two rows have no angle.
        angle_weight, distance_weight: the observers' own weights.
        observer: the printed initials, with ditto marks filled in by us.

        These are the ten rows on that page, without the times of day and the numbers of
        comparisons. The satellite moves, so they are not repeated measures of one quantity.
        """,
    "polaris": """
        The frequency of 636 errors in the north polar distance of Polaris, Greenwich 1869-73.

        Source: Airy, Theory of Errors of Observations (1875), Appendix.
        error: in seconds of arc, without sign.
        observed: errors per 0.05″, folded and smoothed 1-2-1, so eight times the plain count.
        curve: read off the curve that Airy drew by hand through these.
        theory: his 124 exp(−error²/1.1973²), with two misprints kept: 49.39 for 49.29 at 1.15,
        and 28.01 for 28.61 at 1.45.

        The single observations are not printed. Smoothed counts are not independent, so no χ²
        test applies to them.
        """,
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "horizon": {"index_col": "name"},
    "neptune": {"parse_dates": ["date"]},
}


def names() -> list[str]:
    """The names of the data sets."""
    return list(_DESCRIPTIONS)


def describe(name: str) -> str:
    """The source and units of a data set, and what in it is not original."""
    one_of("name", name, names())
    return Summary(printable(inspect.cleandoc(_DESCRIPTIONS[name]).strip()))


def load(name: str) -> pd.DataFrame:
    """A fresh copy of a data set.

    Examples
    --------
    >>> pandas_lsq.datasets.load("michelson").shape
    (100, 3)
    """
    one_of("name", name, names())
    package = Path(__file__).parent
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "datasets"
    return pd.read_csv(folder / f"{name}.csv", **_OPTIONS.get(name, {}))
