"""Means, constant errors and frequencies over partitions."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.direct.constant_error import ConstantError, Settings
from pandas_lsq.direct.frequency import Frequency, Request, errors_of
from pandas_lsq.direct.mean import mean_table, side_by_side
from pandas_lsq.direct.sandwich import about_means, means_as_fits
from pandas_lsq.direct.values import PER_VALUE, read_values
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.clusters import keyed_rows, read_clusters
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.messages import number
from pandas_lsq.intake.rows import Rows, is_constant
from pandas_lsq.intake.scale import ErrorRule
from pandas_lsq.numerics.laws.binning import Bins, Errors, Survey
from pandas_lsq.numerics.sandwich.scores import Orthonormal
from pandas_lsq.numerics.sums.moments import Moments
from pandas_lsq.partitions import arguments
from pandas_lsq.partitions.sandwich import meat_over
from pandas_lsq.partitions.tree import Labelled, Partitions, recoded

_Reader = Callable[[pd.DataFrame], Errors]


class _Each(list[Any]):
    """Several results, added one by one."""

    def __add__(self, other: Any) -> _Each:  # type: ignore[override]
        return _Each(map(operator.add, self, other))


def _open(frame: Any, value: Any, options: dict[str, Any], progress: bool) -> Partitions:
    meta = frame._meta
    labels = arguments.numeric(meta, arguments.flat(value), "value")
    shared = dict(options)
    for role in PER_VALUE:
        given = options.get(role)
        if isinstance(given, Mapping) or role == "scatter":
            shared[role] = None
            entries = given.values() if isinstance(given, Mapping) else [given]
            columns = [e for e in entries if e is not None and not is_constant(meta, e)]
            if role == "sigma":
                labels += [label for each in columns for label in arguments.stated(meta, each)]
            else:
                labels += arguments.numeric(meta, columns, role)
    labels += arguments.common(meta, shared)
    _read(meta, value, **options)  # a wrong argument fails here, before any data is read
    return Partitions(arguments.narrowed(frame, labels), progress)


def _read(part: pd.DataFrame, value: Any, *, cluster: Any = None, **options: Any) -> list[Rows]:
    every = read_values(part, value, **options)
    clusters = read_clusters(part, cluster, options["missing"])
    return [keyed_rows(rows, clusters) for rows in every]


def _about_means(
    part: pd.DataFrame,
    clusters: Groups | None,
    *,
    value: Any,
    options: dict[str, Any],
    place: int,
    total: Labelled[Moments],
) -> Orthonormal:
    rows = _read(part, value, **options | {"cluster": clusters})[place]
    return about_means(rows, recoded(rows, total.labels), total.sums, clusters)


def _moments(part: pd.DataFrame, value: Any, options: dict[str, Any]) -> _Each:
    every = _read(part, value, **options)
    return _Each(Labelled(*rows.occupied(rows.moments())) for rows in every)


def _single(value: Any) -> None:
    if isinstance(value, list):
        raise LsqError("value must be one column label, not a list")


def mean(
    frame: Any, value: Any, *, scale: Any, progress: bool, scatter: Any = None, **options: Any
) -> Any:
    options["scatter"] = scatter
    stated = options["sigma"] is not None
    rule = ErrorRule.read(scale, options.get("cluster"), stated=stated)
    parts, tables = _open(frame, value, options, progress), []
    for place, total in enumerate(map(Labelled.sorted, parts.total(_moments, value, options))):
        meat = None
        if rule.is_sandwich:
            read = partial(_about_means, value=value, options=options, place=place, total=total)
            meat = meat_over(parts, read, means_as_fits(total.sums), options)
        tables.append(mean_table(total.sums, total.labels, stated, rule, meat))
    return side_by_side(tables, value)


def constant_error(
    frame: Any,
    value: Any,
    *,
    settings: Settings,
    progress: bool,
    scatter: Any = None,
    **options: Any,
) -> ConstantError:
    options["scatter"] = scatter
    _single(value)
    if options["by"] is None:
        raise LsqError(
            "on a Dask frame, constant_error needs by=; if each row is one group's result, "
            "use ddf.compute().lsq.constant_error(...)"
        )
    total = _open(frame, value, options, progress).total(_moments, value, options)[0].sorted()
    return ConstantError(sums=total.sums, labels=total.labels, settings=settings)


def _errors(
    part: pd.DataFrame, value: Any, options: dict[str, Any], about: Labelled[Moments] | float
) -> Errors:
    (rows,) = read_values(part, value, **options)
    if isinstance(about, Labelled):
        return errors_of(recoded(rows, about.labels), about.sums, part.index)
    rows.verify()
    return errors_of(rows.table, about, part.index)


def _survey(part: pd.DataFrame, errors_in: _Reader) -> Survey:
    return errors_in(part).survey()


def _phases(part: pd.DataFrame, bins: Bins, errors_in: _Reader, groups: int) -> np.ndarray:
    return bins.phases_of(errors_in(part), groups)


def _tally(part: pd.DataFrame, bins: Bins, errors_in: _Reader) -> _Each:
    errors = errors_in(part)
    return _Each([bins.tally(errors), len(part) - len(errors.counts)])


def frequency(
    frame: Any, value: Any, *, center: Any, request: Request, progress: bool, **options: Any
) -> Frequency:
    _single(value)
    parts = _open(frame, value, options, progress)
    about = (
        parts.total(_moments, value, options)[0].sorted()
        if center is None
        else number("center", center)
    )
    errors_in = partial(_errors, value=value, options=options, about=about)
    survey = parts.total(_survey, errors_in)
    bins = request.plan(survey)
    if bins.tolerance:
        groups = len(about.sums.n) if isinstance(about, Labelled) else 1
        bins = replace(bins, phases=parts.total(_phases, bins, errors_in, groups))
    tally, dropped = parts.total(_tally, bins, errors_in)
    return request.result(survey, bins, tally, dropped)
