"""What the plot of a `Fit` shows."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import fit_plots, robust_text
from pandas_lsq.display.edges import Placed
from pandas_lsq.display.scales import Abscissa, Hues
from pandas_lsq.equations.prediction import anatomy
from pandas_lsq.equations.trace import trace
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import find, is_label, label_of, native
from pandas_lsq.intake.computed import bare_label, is_computed
from pandas_lsq.intake.messages import show

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pandas_lsq.equations.prediction.predicting import Predicting


@dataclass(frozen=True, kw_only=True)
class _Chosen:
    values: pd.Series  # in the used rows, and named for the plot
    in_model: bool


def draw(fit: Predicting, ax: Axes | None, x: Any, hue: Any) -> Axes:
    model, rows = fit._model, _rows(fit)
    title = robust_text.retitled(model.title) if fit._estimate.robust else model.title
    colour = None if hue is None else _column(fit, hue, "hue")
    hues = None if colour is None else Hues.of(colour.values)
    by_hue = colour is not None and colour.in_model
    free = anatomy.inputs(model) or []
    if colour is not None and by_hue and len(free) > 1:
        free = [name for name in free if name != colour.values.name]
    else:
        by_hue = False
    chosen = x is not None
    if not chosen and len(free) == 1 and (by_hue or model.abscissa(fit._observed) is not None):
        x = free[0]
    elif not chosen:
        return fit_plots.residuals(rows, title, ax, hues)
    along = _column(fit, x, "x")
    abscissa, curves = Abscissa.of(along.values), []
    if along.in_model and free == [along.values.name] and abscissa.is_number:
        near = replace(abscissa, places=Placed.of(abscissa.places, rows).on_scale)
        curves = _curves(fit, near, hues if by_hue else None)
    if not (curves or chosen):
        return fit_plots.residuals(rows, title, ax, hues)
    names = model.response, title
    return fit_plots.against(rows, abscissa, curves, names, ax, hues)


def _rows(fit: Predicting) -> pd.DataFrame:
    observed = fit._observed
    rows = fit.diagnostics()[observed.used]
    rows = rows.assign(observed=observed.table.columns[-1], residual=observed.residuals)
    if observed.table.kind == "sigma":
        rows["sigma"] = fit._remaining.table.given()  # with any jitter or rescaling
    elif not fit._model.independent and len(rows) <= fit_plots.MOST_BARS:
        rows["sigma"] = anatomy.correlated_errors(fit._model, observed)
    return rows


def _column(fit: Predicting, given: Any, role: str) -> _Chosen:
    model, observed, given = fit._model, fit._observed, bare_label(given)
    named = pd.api.types.is_hashable(given) and not is_computed(given)
    in_model = named and given in (anatomy.inputs(model) or [])
    if in_model and (held := anatomy.held_column(model, observed, given)) is not None:
        return _Chosen(values=pd.Series(held, name=given), in_model=True)
    kept, places = fit._frame, anatomy.places(model)
    frame = None if kept is None else kept.frame
    if frame is None:
        frame, places = pd.DataFrame(index=observed.index), slice(None)
        if callable(given) or (named and given not in frame.index.names):
            raise LsqError(
                f"this fit no longer has its frame, which pickles and normal equations leave out; "
                f"give the values of {show(label_of(given))} themselves, as in {role}=df[label]"
            )
    if named and not is_label(frame, given) and given in frame.index.names:
        values = pd.Series(native(frame.index.get_level_values(given)))
    else:
        values = find(frame, given, role)[0]
        if kept is not None and named:
            kept.review(given, role)
    values = values.iloc[places].iloc[observed.used].reset_index(drop=True)
    values.name = role if (name := label_of(given)) is None else name
    return _Chosen(values=values, in_model=in_model)


def _curves(fit: Predicting, abscissa: Abscissa, hues: Hues | None) -> list[fit_plots.Traced]:
    """One curve; or with `hues`, one for each of these over the range of its rows."""
    name, own = abscissa.name, fit._model.own

    def traced(
        x: np.ndarray, held: dict[Hashable, Any], colour: str | None
    ) -> list[fit_plots.Traced]:
        def predict(frame: pd.DataFrame) -> pd.DataFrame:
            if held:
                frame = pd.concat([frame, pd.DataFrame([held] * len(frame))], axis=1)
            return fit.predict(frame, interval="curve")

        x = x[~np.isnan(x)]
        curve = trace(predict, name, x, own) if len(x) else None
        return [] if curve is None else [fit_plots.Traced(table=curve, colour=colour)]

    if hues is None:
        return traced(abscissa.places, {}, None)
    if own is not None or not hues.is_named:
        return []
    return [
        curve
        for code, label in enumerate(hues.labels)
        for curve in traced(
            abscissa.places[hues.codes == code], {hues.name: label}, hues.colour(code)
        )
    ]
