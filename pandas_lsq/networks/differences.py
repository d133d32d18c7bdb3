"""Observed differences between points: personal equations and levelling (Airy Art. 99)."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pandas_lsq.display import blunder_text, fit_text
from pandas_lsq.display.summary import Summary, labels_text
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.model import Model, Observed
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import Column, find, label_of
from pandas_lsq.intake.messages import listing, number, plural, refuse_rows, show
from pandas_lsq.intake.robust import read_robust
from pandas_lsq.intake.rows import Missing, out_of_range, read_rows
from pandas_lsq.intake.scale import ErrorRule, Scale, is_apriori
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.networks import model, spelling
from pandas_lsq.networks.blunders import plain_model, robust_scatter, suspects
from pandas_lsq.networks.datum import Bonds, Datum
from pandas_lsq.networks.entangled import read_entangled
from pandas_lsq.networks.names import Register, gather, read_free, refuse_absent, review_dittos
from pandas_lsq.networks.robust import RobustNet, Solved
from pandas_lsq.numerics.arrays import Floats, Ints, norm
from pandas_lsq.numerics.solvers.sparse import Equations, Normal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pandas_lsq.crosscheck.regression import Regression


def _observed_benchmarks(register: Register, fixed: Any) -> tuple[Any, list[Any]]:
    """Those of `fixed` that some row names, and the names of the others."""
    if not (fixed is None or isinstance(fixed, Mapping | pd.Series)):
        raise LsqError("fixed must map points to their values, as in fixed={'A': 0.0}")
    if fixed is None:
        return None, []
    labels = list(fixed.keys())
    seen = register.find(labels) >= 0
    if seen.all() or not seen.any():  # with none at all, it is the names that are wrong
        return fixed, []
    idle = [label for label, own in zip(labels, seen, strict=True) if not own]
    if pairs := spelling.look_alikes(idle, register.names.tolist(), idle):
        warn(f"fixed= has points that no row names; is this a slip: {spelling.questions(pairs)}?")
    if isinstance(fixed, pd.Series):
        return fixed[seen], idle
    return {label: fixed[label] for label, own in zip(labels, seen, strict=True) if own}, idle


def _read_datum(
    register: Register, links: Ints, ties: Ints, fixed: Any, free: Any
) -> tuple[Datum, Floats]:
    """The datum, and the value that each point is fixed at or starts from."""
    names = register.names
    start = np.zeros(len(names))
    # A Series of floats maps points to values, unless it is a column of their names.
    valued = isinstance(free, Mapping) or (
        isinstance(free, pd.Series) and free.dtype.kind == "f" and free.name != names.name
    )
    chosen = read_free(list(free.keys()) if valued else free, register)
    held = np.zeros(len(names), dtype=bool)
    for role, given in (("free", free if valued else None), ("fixed", fixed)):
        if given is not None:
            places = register.of_labels(list(given.keys()), f"{role}=")
            if len(set(places)) < len(places):
                raise LsqError(f"{role}= names a point twice; keep one value for each")
            start[places] = [number(f"the {role} value of {show(k)}", v) for k, v in given.items()]
            held[places] = role == "fixed"
    bonds = Bonds(live=np.ones((len(names), 1), dtype=bool), links=links, ties=ties)
    datum = Datum.of(bonds, fixed=held[:, None], chosen=chosen[:, None])
    if (adrift := datum.lacking()[datum.parts[:, 0]]).any():
        link = "" if adrift.all() else ", which no observation links with the others"
        raise LsqError(
            f"differences alone cannot place {listing(names[adrift])}{link}; hold a point of "
            f"each part, as with fixed={{{show(names[adrift][0])}: 0.0}}, or pass free=True"
        )
    datum.review(names, asked=bool(chosen.any()))
    return datum, start


@dataclass
class _Levelling(model.NetworkModel):
    datum: Datum
    start: Floats
    straight = True

    def regression(self) -> Regression:
        from pandas_lsq.crosscheck.comparison import refuse_large
        from pandas_lsq.crosscheck.regression import Regression

        table, datum, ends = self.rows.table, self.datum, self.normal.equations.columns
        parts, free, fixed = datum.parts[:, 0], datum.free[:, 0], datum.fixed[:, 0]
        points, correlations = np.arange(len(parts)), self.normal.equations.correlations
        refuse_large(max(len(table), len(points)) * len(points) * 10)  # its SVD is slow
        design = 1.0 * (ends[:, 1:] == points) - (ends[:, :1] == points)
        sums = (np.unique(parts[free])[:, None] == parts) & free
        rows = 1.0 * np.vstack([points[fixed, None] == points, sums])
        constraints = np.column_stack([rows, rows @ self.start])
        weights = table.given()
        if correlations is not None:
            refuse_large(len(table) ** 2 * 10)
            weights = correlations.matrix.toarray() * weights * weights[:, None]
        return Regression(
            design=design,
            observed=table.columns[0],
            kind=table.kind if correlations is None else "cov",
            weights=weights,
            constraints=constraints,
        )


class _Differences(Fit):
    def __init__(self, estimate: Estimate, rows: Model, idle: list[Any]) -> None:
        super().__init__(estimate, rows)
        self._idle = idle

    def summary(self) -> Summary:
        """The points, the verdict on any stated errors, and the row most likely to be wrong."""
        report = fit_text.fit(self, self._model.title, scatter=robust_scatter(self))
        if self._idle:
            report.facts["not observed"] = labels_text(self._idle)
        if (found := suspects(self)) is not None:
            observed, rows = self._observed, found.rows
            ends = plain_model(self).normal.equations.columns[rows]
            lines = pd.DataFrame(
                {
                    "kind": "difference",
                    "station": self.params.index[ends[:, 0]],
                    "target": self.params.index[ends[:, 1]],
                    "backsight": None,
                    "blunder": found.blunders,
                    "unit": "",
                },
                observed.index[observed.used][rows],
            )
            blunder_text.name_suspects(report, found.named(lines))
        return report.render()

    def plot(self, ax: Axes | None = None, *, x: Any = None, hue: Any = None) -> Axes:
        """Draw each point's value with its standard error, magnified if it would not show."""
        from pandas_lsq.display import direct_plots

        self._refuse_columns("the points", x, hue)
        return direct_plots.points(self.params, self.se, ax)


def differences(
    frame: pd.DataFrame,
    value: Column,
    *,
    station: Column = "station",
    target: Column = "target",
    weight: Column | None = None,
    sigma: Sigma | None = None,
    cov: pd.DataFrame | None = None,
    fixed: Mapping[Any, float] | None = None,
    free: bool | Sequence[Hashable] | Mapping[Any, float] = False,
    scale: Scale | None = None,
    robust: Literal["huber"] | None = None,
    missing: Missing = "drop",
) -> Fit:
    """Find the value at each point from observed differences, target − station.

    This serves the personal equations of observers compared in pairs (Airy Art. 99), and nets of
    levels. Differences leave a constant open in each connected part, which `fixed` or `free` must
    settle. Differences between points, and their errors, do not depend on that choice.

    Parameters
    ----------
    frame, value, weight, sigma, scale, missing
        As in `fit`. For levelling, the weight is usually 1/length.
    cov : DataFrame, optional
        As in `network`; it needs `sigma`.
    robust : "huber", optional
        As in `fit`. A blunder is kept from spreading only where several other rows check it.
    station, target : label
        The columns that name the two points.
    fixed : mapping, optional
        Points whose values are known exactly. Any that no row names are passed over.
    free : bool, list or mapping
        In each part with no fixed point, take the solution that moves these points least (True:
        all of them). They start from 0, or from the values in a mapping.

    Returns
    -------
    Fit
        With `params` indexed by point.

    Examples
    --------
    >>> df = pd.DataFrame({"a": list("ABC"), "b": list("BCA"), "rise": [1.0, 2.0, -2.97]})
    >>> result = df.lsq.differences("rise", station="a", target="b", fixed={"A": 0.0})
    >>> result.params.round(3).to_dict()
    {'A': 0.0, 'B': 0.99, 'C': 2.98}
    """
    apriori = is_apriori(scale, sigma is not None)
    errors = ErrorRule.read(scale, None, stated=sigma is not None)
    rule = read_robust(robust, errors, ("huber",), cov=cov)
    if cov is not None and sigma is None:
        raise LsqError("cov= has the covariances of pairs of rows; give their own errors as sigma=")
    rows = read_rows(frame, [("value", value)], weight=weight, sigma=sigma, missing=missing)
    found = [find(frame, station, "station"), find(frame, target, "target")]
    names, ends = gather([series for series, _ in found])
    used = rows.usable()
    for (_, what), codes in zip(found, ends, strict=True):
        refuse_absent(what, frame.index, codes < 0, missing)
        review_dittos(what, frame.index, used & (codes < 0))
        used = used & (codes >= 0)
    if not used.any():
        raise LsqError(f"no row has a station, a target and all of {', '.join(rows.names)}")
    same = used & (ends[0] == ends[1])
    refuse_rows("station and target are the same", frame.index, same, None, "correct the names")
    table, ends = rows.table.take(used), ends[:, used]
    seen = np.bincount(ends.ravel(), minlength=len(names)) > 0  # the others went with their rows
    names, ends = names[seen], (np.cumsum(seen) - 1)[ends]
    register, entangled = (
        Register(names, "the net of usable rows"),
        read_entangled(cov, frame.index, used),
    )
    fixed, idle = _observed_benchmarks(register, fixed)
    ties = ends[:, :0] if entangled is None else ends[0][entangled.pairs]
    datum, start = _read_datum(register, ends, ties, fixed, free)

    root_weights = table.root_weights()
    if not 1e-140 < root_weights.min() <= root_weights.max() < 1e140:  # they will be squared
        raise out_of_range(rows.names[-1])
    merit = np.bincount(ends.ravel(), np.tile(root_weights, 2))
    motions = datum.motions(start[:, None])
    held = datum.anchors(motions, merit)
    correlations = None if entangled is None else entangled.correlations(table.given())

    def adjust(observed: Floats, root_weights: Floats) -> Solved:
        slopes, units = root_weights[:, None] * [-1.0, 1.0], np.arange(len(names))
        equations = Equations(
            columns=ends.T.copy(), slopes=slopes, held=held, units=units, correlations=correlations
        )
        normal = model.factorise(equations, names)
        values, residuals = _solve(normal, observed, root_weights, start * datum.fixed[:, 0])
        unknowns = values + datum.nearest(motions, (start - values)[:, None])
        return Solved(unknowns=unknowns, residuals=residuals, normal=normal)

    solved, dof = adjust(table.columns[0], root_weights), len(table) - int((~held).sum())
    model.review_strength(solved.normal)
    net = None
    if rule is not None:
        size = float(np.abs(start).max())
        net = RobustNet.of(adjust, table, solved.residuals, names, dof=dof, rule=rule, size=size)
        solved = adjust(net.found.pseudo, net.root_weights)
    normal = solved.normal
    residuals = solved.residuals * (dof > 0)  # with no redundancy they are rounding alone
    reduced = residuals * root_weights
    estimate = Estimate(
        names=names,
        values=solved.unknowns,
        cofactors=datum.cofactors(normal, motions),
        scatter=float(norm(reduced if correlations is None else correlations.whiten(reduced))),
        n=len(table),
        dof=dof,
        dropped=int((~used).sum()),
        stated=sigma is not None,
        apriori=apriori,
    )
    observed = Observed(index=frame.index.view(), used=used, table=table, residuals=residuals)
    levelling = _Levelling(rows=observed, normal=normal, datum=datum, start=start)
    levelling.title = f"Differences of {label_of(value)} among {plural(len(names), 'point')}"
    if net is not None:
        return _Differences(net.estimate(estimate, scale), net.model(levelling), idle)
    return _Differences(estimate.on_scale(scale), levelling, idle)


def _solve(
    normal: Normal, observed: Floats, root_weights: Floats, x: Floats
) -> tuple[Floats, Floats]:
    """The values and residuals, refined until rounding alone is left."""
    station, target = normal.equations.columns.T
    before = np.inf
    while True:
        misfit = observed - (x[target] - x[station])
        step = normal.correct(misfit * root_weights)
        size = np.abs(step).max()
        # Done when the step is lost in rounding, or no longer halves.
        if not 1e-15 * np.abs(x).max() < size < before / 2:
            return x + step, misfit - (step[target] - step[station])
        x, before = x + step, size
