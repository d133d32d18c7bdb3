"""Naming the row of a network that is most likely to be wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pandas_lsq.display.rounding import figure
from pandas_lsq.display.summary import Report, label_text

_NAMED = 6  # rows
_WORDS = {"zenith": "zenith angle", "slope": "slope distance"}


@dataclass(frozen=True, kw_only=True)
class Suspected:
    lines: pd.DataFrame  # `kind, station, target, backsight, blunder, unit`; the worst row first
    standardized: float  # of that row
    rest: float  # `sigma0` without it, or NaN
    remains: bool  # whether the others would still be far from their stated errors


def _row(row: Any) -> str:
    station, target, backsight = map(label_text, (row.station, row.target, row.backsight))
    if row.kind == "angle":
        where = f"at {station} from {backsight} to {target}"
    else:
        where = f"of {station}" if row.target is None else f"from {station} to {target}"
    return f"the {_WORDS.get(row.kind, row.kind)} {where} (row {label_text(row.Index)})"


def _amount(row: Any) -> str:
    return f"{figure(abs(row.blunder))}{row.unit} too {'large' if row.blunder > 0 else 'small'}"


def name_suspects(report: Report, found: Suspected) -> None:
    lines, standardized, rest = found.lines, found.standardized, found.rest
    worst, *others = rows = list(lines.iloc[:_NAMED].itertuples())
    without = "" if math.isnan(rest) else f" Without it, sigma0 would be {figure(rest)}."
    if found.remains:
        report.say(
            f"No single row explains the misfit: without the worst, {_row(worst)}, sigma0 would "
            f"still be {figure(rest)}. There may be several blunders, or one so gross that it has "
            "bent the net, which robust='huber' can find; or check the fixed points, the names "
            "and the units.",
            alarm=True,
        )
        return
    if not others:
        report.say(
            f"The worst row is {_row(worst)}: by the others it is {_amount(worst)}, which is "
            f"{figure(abs(standardized))} times its error.{without}",
            alarm=True,
        )
        return
    more = f"; or one of {len(lines) - _NAMED:,} more" if len(lines) > _NAMED else ""
    report.say(
        f"One blunder would explain the worst misfit, of {figure(abs(standardized))} times its "
        f"error, but the net cannot tell these {len(lines):,} rows apart: "
        f"{'; '.join(f'{_row(row)}, {_amount(row)}' for row in rows)}{more}.{without}",
        alarm=True,
    )
