"""`read_gama`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.networks.gama import markup, tables
from pandas_lsq.networks.gama.book import Book
from pandas_lsq.networks.gama.marks import Mark, points_table
from pandas_lsq.networks.gama.selection import on_lines, select
from pandas_lsq.networks.gama.source import Source, read_text
from pandas_lsq.networks.gama.tolerance import review_tolerance
from pandas_lsq.networks.reading import has_defect


def read_gama(path: Source) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """Read a local network in GNU Gama's XML, for `observations.lsq.network(points, **options)`.

    Any order of axes becomes east, north and height, and angles become clockwise. Errors stay a
    priori, whatever `sigma-act` says. Observations of coordinates that are neither fixed nor
    adjusted are left out, as in Gama, with a warning. Anything that cannot be read is an
    `LsqError` that names its line. No entity is resolved, and no DTD is opened.

    Parameters
    ----------
    path : str, path or open file
        The input of `gama-local`, of at most 64 MiB, in the encoding that it declares.

    Returns
    -------
    observations : DataFrame
        `kind, station, target, backsight, set, value, sigma, instrument_height, target_height`,
        in metres and `options["angle_unit"]`; also `extern`, if the file has any.
    points : DataFrame
        Indexed by name: `east, north, height`, and `fixed` as letters of "enh".
    options : dict
        `angle_unit`; `free`, where capitals in `adj` settle the datum; and `cov`, if any
        observations are correlated.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO('''<gama-local><network axes-xy="sw"><points-observations>
    ...   <point id="A" x="10" y="20" fix="xy"/> <point id="B" adj="xy"/>
    ...   <obs from="A">
    ...     <azimuth to="B" val="90-00-00" stdev="2"/> <distance to="B" val="50" stdev="3"/>
    ...   </obs>
    ... </points-observations></network></gama-local>''')
    >>> observations, points, options = pandas_lsq.read_gama(file)
    >>> net = observations.lsq.network(points, **options)
    >>> net.points.loc["B", ["east", "north", "se_east"]].round(4).tolist()
    [30.0, -10.0, 0.003]
    """
    book = Book()
    markup.parse(read_text(path), book.take)
    settings, chosen = book.settings, select(book.readings, book.marks)
    rows = [book.readings[place] for place in chosen.kept]
    unit = settings.angle_unit or tables.unit_of(rows)
    circle = tables.CIRCLES[unit]
    observations, points = tables.observations_table(rows, circle), points_table(book.marks)
    remarks = settings.remarks + _overruled(book.marks) + chosen.remarks
    lines = [row.line for row in rows]
    remarks += review_tolerance(observations, points, lines, circle, settings.tolerance)
    options: dict[str, Any] = {"angle_unit": unit}
    if chosen.free and _needs_datum(observations, points, unit):
        options["free"] = chosen.free
        if settings.moving_datum is not None:
            remarks.append(
                f"line {settings.moving_datum}: update-constrained-coordinates is not followed; "
                "the datum rests on the coordinates as given, so it may differ a little from Gama's"
            )
    cov = tables.covariance_table(book.readings, book.bands, chosen.kept, circle)
    if cov is not None:
        options["cov"] = cov
    for remark in remarks:
        warn(remark)
    return observations, points, options


def _needs_datum(observations: pd.DataFrame, points: pd.DataFrame, unit: str) -> bool:
    """If not, Gama takes capitals for plain unknowns, whereas `network` would warn of `free=`."""
    try:
        return has_defect(observations, points, unit)
    except LsqError:  # `network` will say so again, when the user has the tables to put right
        return True


def _overruled(marks: dict[str, Mark]) -> list[str]:
    lines = {name: mark.contradicted for name, mark in marks.items() if mark.contradicted}
    if not lines:
        return []
    return [
        f"{on_lines(list(lines.values()))}: the coordinates or the fixing of {listing(lines)} "
        "contradict an earlier <point>; the later one holds, as in Gama: keep only the right one"
    ]
