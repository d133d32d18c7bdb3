"""Plane networks of distances, directions, angles and azimuths (Airy Art. 100-107)."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pandas_lsq.display import network_text
from pandas_lsq.display.summary import Summary
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.model import Model, Observed
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError, holding_warnings, warn
from pandas_lsq.intake.messages import in_rows, plural
from pandas_lsq.intake.robust import read_robust
from pandas_lsq.intake.rows import Missing, out_of_range
from pandas_lsq.intake.scale import ErrorRule, Scale, is_apriori
from pandas_lsq.networks import model
from pandas_lsq.networks.approximate import approximate
from pandas_lsq.networks.cofactors import NetworkCofactors
from pandas_lsq.networks.plane import AdjustedNet, Plane
from pandas_lsq.networks.plane_datum import read_datum, unmirrored
from pandas_lsq.networks.robust import RobustNet, reweighted_plane
from pandas_lsq.networks.survey import KINDS, Sightings, read_points, read_sightings
from pandas_lsq.numerics.arrays import Bools, ratio
from pandas_lsq.numerics.laws.distributions import PROBABLE
from pandas_lsq.numerics.robust.solution import Rule

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUSPECT = 10  # stated errors; residuals of this size may mark a false minimum


class Network(Fit):
    """The result of `network`: a `Fit` whose unknowns are `east_A`, `north_A`, ..., and an
    `orientation_A` (the azimuth of the circle's zero) for each set of directions.

    Attributes
    ----------
    points : DataFrame
        `east, north, se_east, se_north`, and the standard error ellipse: its half axes
        `ellipse_a` ≥ `ellipse_b`, and the `ellipse_azimuth` of the longer in the unit of the
        angles. It holds the true place with chance 39%; 2.45 times its size, 95%.
    defect : int
        How many shifts, turns and changes of scale were settled by `free`.
    """

    def __init__(
        self,
        estimate: Estimate,
        rows: Model,
        plane: Plane,
        cofactors: NetworkCofactors,
    ) -> None:
        super().__init__(estimate, rows)
        self._plane, self.defect = plane, plane.datum.defect
        east = 2 * np.arange(len(plane.points.names))
        errors = cofactors.errors[east], cofactors.errors[east + 1]
        cross = cofactors.entries(east, east + 1) * (errors[0] * errors[1] > 0)
        mean, skew = (errors[0] ** 2 + errors[1] ** 2) / 2, (errors[1] ** 2 - errors[0] ** 2) / 2
        spread = np.hypot(skew, cross)  # the eigenvalues of a point's cofactors are mean ± spread
        azimuth = np.arctan2(cross, skew) / 2 * plane.per_radian % (plane.sightings.circle / 2)
        columns = {
            "east": estimate.values[east],
            "north": estimate.values[east + 1],
            "se_east": self._scaled(errors[0]),
            "se_north": self._scaled(errors[1]),
            "ellipse_a": self._scaled(np.sqrt(mean + spread)),
            "ellipse_b": self._scaled(np.sqrt(np.maximum(mean - spread, 0))),
            "ellipse_azimuth": np.where(mean > 0, azimuth % (plane.sightings.circle / 2), np.nan),
        }
        self.points = pd.DataFrame(columns, plane.points.names)

    @cached_property
    def kinds(self) -> pd.DataFrame:
        """For each kind of observation: `n`, its share of the `redundancy` and of `rss`, and the
        `sigma0` that these give. Far from 1, it says that this kind's errors are misstated."""
        observed, kind = self._observed, self._plane.sightings.kind
        redundancy = np.bincount(kind, self._model.reliability(observed)[0], len(KINDS))
        rss = np.bincount(kind, (observed.residuals / observed.table.given()) ** 2, len(KINDS))
        columns = {
            "n": np.bincount(kind, minlength=len(KINDS)),
            "redundancy": redundancy,
            "rss": rss,
            "sigma0": np.sqrt(ratio(rss, redundancy * (redundancy > 1e-6))),
        }
        if self._estimate.robust:  # from the median residual, or the blunders would decide it
            sizes = pd.Series(np.abs(self._model.reliability(observed)[1])).groupby(kind).median()
            columns["sigma0"] = sizes.reindex(range(len(KINDS))).to_numpy() / PROBABLE
        return pd.DataFrame(columns, pd.Index(KINDS, name="kind"))[columns["n"] > 0]

    def summary(self) -> Summary:
        """The points with their errors, and the verdict on the stated errors."""
        rows, fixed = self._plane.sightings, self._plane.points.fixed
        sigmas = rows.table.given()
        least = {kind: sigmas[rows.kind == KINDS.index(kind)].min() for kind in self.kinds.index}
        return network_text.network(self, self._model.title, fixed, rows.circle, least)

    def crosscheck(self) -> pd.DataFrame:
        """The unknowns, their errors, `sigma0` and `dof` beside statsmodels' `WLS` or `RLM`.

        It solves observation equations that are formed afresh at our result.
        """
        from pandas_lsq.crosscheck.network import Net
        from pandas_lsq.crosscheck.regression import beside

        rows, points = self._plane.sightings, self._plane.points
        net = Net(
            kinds=np.array(KINDS)[rows.kind],
            station=rows.station,
            target=rows.target,
            backsight=rows.backsight,
            sets=rows.sets,
            values=rows.table.columns[0],
            sigmas=rows.table.given(),
            circle=rows.circle,
            given=np.column_stack([points.places.imag, points.places.real]),
            fixed=points.fixed,
            free=self._plane.datum.free,
            defect=self.defect,
        )
        theirs = net.solve(self.params.to_numpy(), self._estimate.apriori, self._claim())
        return beside(self.params, self.se, self.sigma0, self.dof, theirs)

    def plot(self, ax: Axes | None = None, *, x: Any = None, hue: Any = None) -> Axes:
        """Draw the points, the lines and the error ellipses. Discordant lines are marked,
        and so are those with an observation of low robust weight."""
        from pandas_lsq.display import canvas, network_plots

        self._refuse_columns("a map", x, hue)
        rows = self._plane.sightings
        lines = np.sort(rows.lines.T, axis=1)
        verdicts = self.diagnostics()[rows.used]
        doubtful = np.tile(verdicts["discordant"], 2)
        sizes = np.tile(verdicts["standardized"].abs().fillna(0), 2)
        marked = lines[doubtful], lines[doubtful & (sizes >= sizes.max() * (1 - 1e-9))]
        points = self.points.assign(
            ellipse_azimuth=self.points["ellipse_azimuth"] * 360 / rows.circle
        )
        fixed = self._plane.points.fixed
        light = None
        if "robust_weight" in verdicts:
            light = np.unique(
                lines[np.tile(verdicts["robust_weight"] < canvas.LOW_WEIGHT, 2)], axis=0
            )
        return network_plots.network(points, fixed, np.unique(lines, axis=0), *marked, light, ax)


def network(
    frame: pd.DataFrame,
    points: pd.DataFrame,
    *,
    angle_unit: Literal["deg", "gon", "rad"] = "deg",
    free: bool | Sequence[Hashable] = False,
    scale: Scale | None = None,
    robust: Literal["huber"] | None = None,
    missing: Missing = "drop",
) -> Network:
    """Adjust a plane network, and give every point's error ellipse.

    Parameters
    ----------
    frame : DataFrame
        One observation a row: `kind` ("distance", "direction", "angle" or "azimuth"), `station`,
        `target`, `value`, and `sigma` in the unit of the value. Azimuths run clockwise from
        north. An angle runs clockwise from its `backsight` to its target. Directions of one
        station share a zero, unless a column `set` parts them.
    points : DataFrame
        Indexed by name, with `east`, `north` and `fixed`. The coordinates of other points are
        approximate, or missing and then found from the observations.
    angle_unit : {"deg", "gon", "rad"}
    free : bool or list of points
        Where the fixed points leave the net free to shift, turn or change scale, take the
        solution that moves these points least (True: all of them).
    scale, missing
        As in `fit`. Surveying programs mostly report `scale="aposteriori"`.
    robust : "huber", optional
        As in `fit`. A blunder is kept from spreading only where several other rows check it.

    Examples
    --------
    >>> points = pd.DataFrame(
    ...     {"east": [0, 100, None], "north": [0, 0, None], "fixed": [True, True, False]},
    ...     index=["A", "B", "P"],
    ... )
    >>> rays = pd.DataFrame({"station": ["A", "B"], "target": "P", "value": [45, 315]})
    >>> rays = rays.assign(kind="azimuth", sigma=0.001)
    >>> rays.lsq.network(points).points.loc["P", ["east", "north", "se_east"]].round(4).tolist()
    [50.0, 50.0, 0.0012]
    """
    apriori = is_apriori(scale, stated=True)
    rule = read_robust(robust, ErrorRule.read(scale, None, stated=True), ("huber",))
    known = read_points(points)
    sightings = read_sightings(frame, known, angle_unit, missing)
    table = sightings.table
    sizes = np.abs(
        np.concatenate([table.columns[0], table.given(), 1 / table.given(), known.places])
    )
    if np.nanmax(sizes) > 1e30:  # products of several must still be within float64
        raise out_of_range("the observations and points")
    plane = Plane(known, sightings, read_datum(known, sightings, free))
    net, adjusted = (None, _best(plane)) if rule is None else _robust(plane, rule)
    model.review_strength(adjusted.normal)
    dof = len(table) - len(adjusted.normal.moving)
    if adjusted.gross.any():
        bad = np.zeros(len(frame), dtype=bool)
        bad[sightings.used] = adjusted.gross
        warn(
            f"the adjusted net misses the observed value by over 1% (or 0.6°) "
            f"{in_rows(frame.index, bad)}; "
            "look for a blunder, a wrong angle_unit=, or coordinates that are far out or swapped"
        )
    datum = plane.datum
    cofactors = datum.cofactors(
        adjusted.normal,
        adjusted.places,
        set_stations=plane.set_stations,
        per_radian=plane.per_radian,
    )
    estimate = Estimate(
        names=plane.unknowns,
        values=plane.values(adjusted.places, adjusted.orientations),
        cofactors=cofactors,
        scatter=adjusted.scatter * (dof > 0),
        n=len(table),
        dof=dof,
        dropped=len(frame) - len(table),
        stated=True,
        apriori=apriori,
    )
    observed = Observed(
        index=sightings.index,
        used=sightings.used,
        table=table,
        residuals=adjusted.residuals * (dof > 0),
    )
    title = f"{'Free' if datum.defect else 'Plane'} network of {plural(len(known.names), 'point')}"
    rows = model.NetworkModel(observed, adjusted.normal)
    rows.title, rows.rounded = title, False
    if net is not None:
        return Network(net.estimate(estimate, scale), net.model(rows), plane, cofactors)
    return Network(estimate=estimate.on_scale(scale), rows=rows, plane=plane, cofactors=cofactors)


def _robust(plane: Plane, rule: Rule) -> tuple[RobustNet, AdjustedNet]:
    """A gross blunder can fold the net of least squares, or keep it from converging, so the start
    is the approximate coordinates. Only if those lead astray is it that net."""
    rows, names = plane.sightings, plane.points.names
    first: tuple[RobustNet, AdjustedNet] | LsqError
    try:
        with holding_warnings() as held:
            first = reweighted_plane(
                plane, approximate(rows, plane.given, plane.datum, names), rule
            )
    except LsqError as error:
        first = error
    if isinstance(first, LsqError) or _misplaces_a_point(rows, first[1].gross):
        with suppress(LsqError):
            with holding_warnings() as later:
                second = reweighted_plane(plane, _best(plane).places, rule)
            if isinstance(first, LsqError) or second[0].misfit < 0.99 * first[0].misfit:
                first, held = second, later
    if isinstance(first, LsqError):
        raise first
    for message in held:
        warn(message)
    return first


def _misplaces_a_point(rows: Sightings, gross: Bools) -> bool:
    """Blunders are scattered, but a false minimum leaves many of one point's rows far out."""
    ends = np.append(rows.station, rows.target)
    return bool((3 * np.bincount(ends, np.tile(gross, 2)) > np.bincount(ends)).any())


def _best(plane: Plane) -> AdjustedNet:
    """Adjust from the given coordinates; if they lead astray, from the fixed ones alone."""
    rows, datum, names = plane.sightings, plane.datum, plane.points.names
    bare = np.where(plane.points.fixed, plane.given, np.nan)
    first: AdjustedNet | LsqError
    try:
        first = plane.adjust(approximate(rows, plane.given, datum, names))
    except LsqError as error:
        first = error
    limit = _SUSPECT * len(rows.kind) ** 0.5
    astray = isinstance(first, LsqError) or first.gross.any() or first.scatter > limit
    if astray and not np.array_equal(bare, plane.given, equal_nan=True):
        with suppress(LsqError):
            found = approximate(rows, bare, datum, names)
            second = plane.adjust(unmirrored(datum, found, plane.given, rows))
            if isinstance(first, LsqError) or second.scatter < first.scatter:
                return second
    if isinstance(first, LsqError):
        raise first
    return first
