"""What the plots of a grouped fit show."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import direct_plots, grouped_plots
from pandas_lsq.display.edges import Placed
from pandas_lsq.display.grouped_plots import Panel
from pandas_lsq.display.summary import label_text
from pandas_lsq.equations.grouped.labels import place
from pandas_lsq.equations.grouped.model import Status
from pandas_lsq.equations.grouped.rows import GroupedRows
from pandas_lsq.equations.trace import trace
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.numerics.laws.distributions import coverage_factor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pandas_lsq.equations.grouped.result import GroupedFit

_PANELS, _MOST_PANELS = 20, 100  # unasked, and by name


def draw(fits: GroupedFit, rows: GroupedRows, ax: Axes | None, unknown: Any, curves: Any) -> Axes:
    if curves is None:
        curves = unknown is None and rows.model.plots_curves
    if isinstance(curves, bool | np.bool_) and not curves:
        return _unknown(fits, unknown, ax)
    if unknown is not None:
        raise LsqError("unknown= and curves= ask for different plots; give one of them")
    return _curves(fits, rows, _chosen(fits.params.index, curves), ax)


def _unknown(fits: GroupedFit, unknown: Hashable, ax: Axes | None) -> Axes:
    names = fits.params.columns
    if unknown is None:
        own = names[~names.isin(fits.shared.index)]
        unknown = (own if len(own) else names)[-1]
    if unknown not in names:
        raise LsqError(f"{show(unknown)} is not among the unknowns {listing(names)}")
    table = pd.DataFrame({"mean": fits.params[unknown], "se": fits.se[unknown]})
    return direct_plots.means({unknown: table}, ax)


def _chosen(labels: pd.Index, curves: Any) -> list[int]:
    if isinstance(curves, bool | np.bool_):
        chosen = list(range(min(len(labels), _PANELS)))
    else:
        several = pd.api.types.is_list_like(curves) and not isinstance(curves, tuple)
        wanted = list(curves) if several else [curves]
        if len(wanted) > _MOST_PANELS:
            raise LsqError(
                f"curves= names {len(wanted):,} groups, past the limit of {_MOST_PANELS} panels; "
                "draw them a part at a time"
            )
        chosen = [place(labels, label) for label in wanted]
    if not chosen:
        raise LsqError("there is no group to draw; give curves=True, or some labels")
    return chosen


def _curves(fits: GroupedFit, rows: GroupedRows, groups: list[int], ax: Axes | None) -> Axes:
    observed, estimates, model = rows.observed, rows.estimates, rows.model
    table = fits.diagnostics()[observed.used].assign(observed=observed.table.columns[-1])
    if observed.table.kind == "sigma":
        table["sigma"] = observed.table.given()
    name, x = rows.abscissa or (None, None)
    panels = []
    for group in groups:
        used, label = rows.of(group)[1], estimates.labels[group]
        status, curve = Status(estimates.status[group]), None
        own = table.iloc[used]
        own = own.assign(x=own["observed"] - own["residual"] if x is None else x[used])
        if x is not None and status == Status.OK and len(used):
            fit, near = fits[label], Placed.of(own["x"], own).on_scale
            curve = trace(fit.predict, name, near[~np.isnan(near)], model.own_rows(group))
            if curve is not None:
                curve["half"] = curve["se"] * coverage_factor(0.05, fit._error_dof)
        failure = "" if status == Status.OK else status.text
        panels.append(Panel(label=label, rows=own, curve=curve, failure=failure))
    return grouped_plots.small_multiples(
        panels,
        ax,
        abscissa=None if x is None else label_text(name),
        response=model.response,
        title=model.title,
        groups=len(estimates.labels),
    )
