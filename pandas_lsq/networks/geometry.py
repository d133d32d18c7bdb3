"""A survey as a `Geometry`, and its iteration (Airy Art. 102-104).

The unknowns `x` are the three coordinates of each point in turn, and then the bearings. Those that
nothing observes are held.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lsq.errors import ConvergenceError, LsqError
from pandas_lsq.intake.messages import in_rows, listing, show
from pandas_lsq.networks import kinds, model
from pandas_lsq.networks.equations import evaluate
from pandas_lsq.networks.spheroid import Chart, Spheroid
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.iteration.loop import iterate
from pandas_lsq.numerics.iteration.sparse import SparseProblem
from pandas_lsq.numerics.solvers.sparse import Equations, Normal

_ITERATIONS = 60  # three or four from good coordinates; a blunder slows every one
_STEEPEST = 1e100  # a slope that could not be squared belongs to a line of no length


@dataclass(frozen=True, kw_only=True)
class AdjustedNet:
    geometry: SurveyGeometry
    x: Floats
    residuals: Floats
    scatter: float
    normal: Normal
    gross: Bools  # rows too far out to be errors of measurement

    @property
    def survey(self) -> Survey:
        return self.geometry.survey

    @property
    def dof(self) -> int:
        return len(self.residuals) - len(self.normal.moving)

    @property
    def places(self) -> Floats:
        return self.survey.split(self.x)[0]


def begin(survey: Survey, places: Floats) -> tuple[SurveyGeometry, Floats]:
    """The geometry, and its unknowns at these places."""
    rows, count = survey.rows, len(places)
    unheld = SurveyGeometry(survey=survey, held=np.empty(0, bool))
    x = unheld.on_datum(np.append(places, np.zeros(len(rows.bearings))), None)
    x[places.size :] = survey.bearings_at(survey.split(x)[0])
    behind = np.where(rows.kind == kinds.ANGLE, rows.backsight, rows.target)
    degree = np.bincount(
        np.concatenate([rows.station, rows.target, rows.station, behind]), minlength=count
    )
    return replace(unheld, held=survey.datum.anchors(unheld.motions(x, None), degree)), x


def adjust(survey: Survey, places: Floats) -> AdjustedNet:
    """Gauss-Newton steps from these places, shortened where they would do harm."""
    rows, (geometry, start) = survey.rows, begin(survey, places)
    problem = SparseProblem(
        geometry=geometry,
        observed=rows.values,
        root_weights=rows.table.root_weights(),
        correlations=rows.correlations,
    )
    if isinstance(survey.ground, Spheroid):
        problem.slack = 1e-7  # the horizon turns so much in 0.6 m, and even vectors feel it
    last = iterate(problem.step, start, limit=_ITERATIONS, damping=problem.advance)
    if last is None:  # singular from the first, which this call explains
        model.factorise(geometry.equations(start, problem.root_weights), survey.owners)
    assert last is not None
    x = problem.advance(last)
    if not last.converged or problem.normal is None:
        moves = np.square(survey.split(last.correction)[0]).sum(axis=1)
        raise ConvergenceError(
            "the network did not converge, least of all at "
            f"{listing(survey.points.names[np.argsort(-moves)[:3]])}; check the approximate "
            f"coordinates and the observations there, and angle_unit={_far_out(geometry, start)}",
            pd.Series(survey.values(x), survey.unknowns),
        )
    residuals = geometry.misfit(x)
    return AdjustedNet(
        geometry=geometry,
        x=x,
        residuals=residuals,
        scatter=problem.scatter(x),
        normal=problem.normal,
        gross=survey.gross(residuals),
    )


def _far_out(geometry: SurveyGeometry, start: Floats) -> str:
    """A plumb sight or a gross blunder can leave least squares with no minimum to settle in."""
    rows, misfit = geometry.survey.rows, geometry.misfit(start)
    zeniths = np.where(rows.kind == kinds.ZENITH, rows.values, np.nan) % (rows.circle / 2)
    if (plumb := np.fmin(zeniths, rows.circle / 2 - zeniths) < 10 * rows.table.given()).any():
        return (
            f". The sight is plumb {in_rows(rows.index, rows.on_frame(plumb))}, which has no "
            "direction to lean in; state it as a d_east and a d_north of 0"
        )
    if not (gross := geometry.survey.gross(misfit)).any():
        return ""
    worst = rows.index[rows.used][np.abs(gross * misfit / rows.table.given()).argmax()]
    return f". At the start the row at index {show(worst)} fitted worst; try robust='huber'"


@dataclass(kw_only=True)
class SurveyGeometry:
    survey: Survey
    held: Bools  # all that are not unknown, and just enough others to hold each free part
    _last: tuple[Floats, Floats, Floats] | None = field(default=None, init=False)

    def _at(self, x: Floats) -> tuple[Floats, Floats]:
        """A step asks for the misfit and the slopes at one point, and they share their work."""
        if self._last is None or self._last[0] is not x:
            survey = self.survey
            self._last = x, *evaluate(survey.rows, survey.layout, survey.ground, *survey.split(x))
        return self._last[1:]

    def misfit(self, x: Floats) -> Floats:
        return self._at(x)[0]

    def equations(self, x: Floats, root_weights: Floats) -> Equations:
        survey, slopes = self.survey, self._at(x)[1]
        if not np.abs(slopes).max() < _STEEPEST:
            raise self._coinciding(x, int((np.abs(slopes) < _STEEPEST).all(axis=1).argmin()))
        return Equations(
            columns=survey.layout.columns,
            slopes=slopes * root_weights[:, None],
            held=self.held,
            units=self._units,
            correlations=survey.rows.correlations,
            apart=any(kind >= kinds.RISE for kind in survey.rows.of_kind),
        )

    def _coinciding(self, x: Floats, row: int) -> LsqError:
        rows, places = self.survey.rows, self.survey.split(x)[0]
        a, b = rows.station[row], rows.target[row]
        if rows.backsight[row] != a and (places[a] == places[rows.backsight[row]])[:2].all():
            b = rows.backsight[row]
        names = self.survey.points.names
        return LsqError(
            f"the points {show(names[a])} and {show(names[b])} have the same coordinates, but one "
            "is observed from the other; correct them, or leave unknown ones blank"
        )

    @cached_property
    def _units(self) -> Ints:
        """A point's east and north share a unit, and so does its height if that depends on them."""
        survey = self.survey
        units, parts = np.arange(len(self.held)), survey.datum.parts
        own = units[: parts.size].reshape(-1, 3)
        own[:, 1] = own[:, 0]
        joined = (parts[:, 2] == parts[:, 0]) | isinstance(survey.ground, Spheroid)
        own[joined, 2] = own[joined, 0]
        return units

    def extent(self, x: Floats) -> float:
        return self.survey.ground.extent(self.survey.split(x)[0])

    @cached_property
    def _bent(self) -> tuple[Ints, Ints]:
        """The ends of the lines whose equations are not linear."""
        rows = self.survey.rows
        own = (rows.kind <= kinds.ZENITH) & (rows.station != rows.target)
        return rows.station[own], rows.target[own]

    def is_small(self, x: Floats, correction: Floats) -> bool:
        """Whether no line changes by a tenth."""
        (a, b), moves = self._bent, self.survey.split(correction)[0]
        lines = self.survey.ground.at(self.survey.split(x)[0]).sight(a, b)
        changes = moves.take(b, axis=0) - moves.take(a, axis=0)
        lengths, changes = (np.einsum("ij,ij->i", v, v) for v in (lines, changes))
        return bool((changes < 0.01 * lengths).all())

    def moved(self, x: Floats, correction: Floats) -> Floats:
        survey, ground = self.survey, self.survey.ground
        if not isinstance(ground, Spheroid):
            return x + correction
        (places, bearings), (moves, turns) = survey.split(x), survey.split(correction)
        after = ground.moved(places, moves)
        # A circle keeps its direction in space. The equations allow for the convergence of the
        # meridians to the first order, which near a pole is not enough.
        stations, bearings = survey.rows.bearing_stations[: survey.rows.sets], bearings + turns
        old, new = ground.at(places[stations]), ground.at(after[stations])
        convergence = np.arctan2(*new.to_horizon(old.axes[:, 1])[:, :2].T)
        rest = convergence - old.twist * moves[stations, 0]
        bearings[: len(stations)] += rest * survey.rows.per_radian
        return np.append(after, bearings)

    def motions(self, x: Floats, normal: Normal | None) -> Floats:
        """Those of the datum. Where the ground is curved, or instruments stand above their marks,
        the rigid ones are not quite unseen; then the net is let follow its anchors."""
        survey, places = self.survey, self.survey.split(x)[0]
        if isinstance(survey.ground, Spheroid) and survey.datum.defect:
            chart = Chart(survey.ground, places[survey.datum.bonds.live.any(axis=1)])
            motions = survey.datum.motions(chart.of(places), chart.convergence(places))
        else:
            motions = survey.datum.motions(places)
        if normal is not None and not survey.is_rigid:
            for way in motions.T:
                way -= normal.correct(normal.equations.times(way))
        return motions

    def on_datum(self, x: Floats, normal: Normal | None) -> Floats:
        survey, datum = self.survey, self.survey.datum
        if not datum.defect:
            return x
        if not isinstance(survey.ground, Spheroid):
            places = survey.split(x)[0]
            x = x + datum.turn(places, survey.given - places)
        gap = survey.ground.gap(survey.split(x)[0], survey.given)
        return self.moved(x, datum.nearest(self.motions(x, normal), gap))
