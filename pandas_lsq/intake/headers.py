"""Files with no header, whose first row has become the labels of the columns.

Wide tables have numbers for labels too: years, doses, wavelengths. So each label must pass for a
cell of its own column, and the labels together must not look chosen.
"""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.intake.messages import is_figure, listing
from pandas_lsq.numerics.arrays import Floats, evenly_spaced

_HEAD, _WIDTH = 200, 12  # rows and columns looked at
_REPEAT = re.compile(r"(.*[.,]\d+)\.\d+")  # pandas relabels a second "12.5" as "12.5.1"


def may_lack_header(frame: pd.DataFrame) -> bool:
    """A first look, at the labels alone, that clears most frames."""
    columns = frame.columns
    if columns.name is not None or isinstance(columns, pd.RangeIndex):  # a pivot, or header=None
        return False
    return any(is_figure(columns[at]) for at in range(-min(len(columns), 3), 0))


def lost_row(frame: pd.DataFrame) -> str | None:
    """What to tell the user, if the labels look like a row of observations."""
    if len(frame) < 2 or not may_lack_header(frame):
        return None
    if _are_positions(frame.columns[:_WIDTH].tolist()):
        return None
    figures: list[tuple[float, Floats]] = []
    sure = False
    for place, label in enumerate(frame.columns[:_WIDTH]):
        cells = frame.iloc[:_HEAD, place].dropna()
        if cells.empty or str(label).startswith("Unnamed: "):  # a blank cell
            continue
        if cells.dtype.kind in "iuf":
            values, figure = (
                cells.to_numpy(dtype=float),
                _figure(label, list(frame.columns[:place])),
            )
        elif is_figure(label) and all(map(is_figure, cells)):  # as with decimal commas
            values, figure = np.array([_figure(cell) for cell in cells]), _figure(label)
        else:
            names = set(map(str, cells))
            among = label in names
            if not among and 2 * len(names) <= len(cells) and not re.search(r"\d", str(label)):
                return None  # the names repeat, but this is none of them
            sure |= among
            continue
        with np.errstate(all="ignore"):
            if not _belongs(figure, values):
                return None
            sure |= evenly_spaced(np.append(figure, values))  # it counts on from its label
        figures.append((figure, values))
    if not figures or (not sure and (_look_chosen(figures) or _is_wide(frame.columns, figures))):
        return None
    return (
        f"the column labels {listing(frame.columns)} look like a row of observations, which is "
        "then left out; if the file has no header, read it with header=None and names=[...]; "
        "if they are labels, name them, as with df.rename_axis(columns='dose')"
    )


def _are_positions(labels: list[Any]) -> bool:
    """Whether pandas numbered the columns, as under header=None, and perhaps then saved them."""
    figures = [label for label in labels if is_figure(label)]
    if all(isinstance(label, int) and 0 <= label < 50 for label in figures):
        return True
    return figures == [str(place) for place in range(len(figures))]


def _figure(label: Any, earlier: Any = ()) -> float:
    if not is_figure(label):
        return np.nan
    text = str(label).strip()
    stem = text.rpartition(".")[0]
    if stem in earlier or _REPEAT.fullmatch(text):
        text = stem
    return float(text.replace(",", "."))


def _belongs(figure: float, values: Floats) -> bool:
    """The first row is often the most extreme, as in a decay, so the margin is wide."""
    margin = 4 * np.ptp(values) + 0.1 * np.abs(values).max()
    return bool(values.min() - margin <= figure <= values.max() + margin)


def _places(value: float) -> int:
    return len(np.format_float_positional(value, 12, trim="-").partition(".")[2])


def _look_chosen(figures: list[tuple[float, Floats]]) -> bool:
    """Whether the labels are numbered, or are rounder than the readings under them."""
    labels = [figure for figure, _ in figures]
    whole, steps = not any(x % 1 for x in labels), {b - a for a, b in pairwise(labels)}
    if whole and (labels in ([0], [1]) or steps == {1} or (len(steps) == 1 and len(labels) > 2)):
        return True
    rounder = all(_places(x) < np.median([*map(_places, values)]) for x, values in figures)
    # A single decimal may be short by the chance of a last zero.
    short = _places(labels[0]) + 1 < max(map(_places, figures[0][1]))
    return rounder and (whole or len(labels) > 1 or short)


def _is_wide(columns: pd.Index, figures: list[tuple[float, Floats]]) -> bool:
    """Whether the labels are like the years or doses over a wide table."""
    if len(figures) > 1 and not any(
        isinstance(label, str) and is_figure(label) for label in columns
    ):
        return True  # read_csv makes text of them
    labels = np.array([figure for figure, _ in figures])
    if all(x % 1 == 0 and 1800 < x < 2200 for x in labels):
        return not all(values.min() > 1700 and values.max() < 2300 for _, values in figures)
    if len(labels) < 2 or (np.diff(labels) <= 0).any():
        return False
    # Two labels may rise as a first time and reading do, but then their columns are unlike.
    return len(labels) > 2 or bool(figures[0][1].max() >= figures[1][1].min())
