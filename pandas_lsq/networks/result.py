"""`Network`: an adjusted survey."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import network_text
from pandas_lsq.display.coordinates import with_full_digits
from pandas_lsq.display.summary import Summary
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.model import Model
from pandas_lsq.equations.result import Fit
from pandas_lsq.networks import blunders, checked, drawing, findings, tables
from pandas_lsq.networks.cofactors import Reported
from pandas_lsq.networks.kinds import KINDS
from pandas_lsq.networks.rescaling import Rescaled
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Floats, ratio
from pandas_lsq.numerics.laws.distributions import PROBABLE, coverage_factor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUICK = 2_000_000  # unknowns × rows; beyond it the weakest class gives the degrees of all


class Network(Fit):
    """The result of `network`: a `Fit` whose unknowns are `east_A`, `north_A`, `height_A`, ...,
    or on the ellipsoid `longitude_A`, `latitude_A`, `height_A`; an `orientation_A` (the azimuth of
    the circle's zero) for each set of directions; and an `azimuth_M` for each distant mark.

    Attributes
    ----------
    points : DataFrame
        `east, north, height` and `se_east, se_north, se_height`, as far as the net has them. On
        the ellipsoid the places are `latitude, longitude, height` and `x, y, z`, and a net with
        heights has `se_x, se_y, se_z` too. Then comes the standard error ellipse: its half axes
        `ellipse_a` ≥ `ellipse_b`, and the `ellipse_azimuth` of the longer in the unit of the
        angles. It holds the true place with chance 39%; 2.45 times its size, 95%. A coordinate
        that is neither observed nor fixed stays as it was listed, with an error of NaN.
    defect : int
        How many shifts, turns, tilts and changes of scale were settled by `free`.
    """

    def __init__(self, estimate: Estimate, rows: Model, survey: Survey, places: Floats) -> None:
        super().__init__(estimate, rows)
        assert isinstance(estimate.cofactors, Reported)
        self._survey, self._places, self._cofactors = survey, places, estimate.cofactors.inner
        self.defect = survey.datum.defect
        self.points = with_full_digits(tables.points(survey, places, self._cofactors, self._scaled))

    @cached_property
    def kinds(self) -> pd.DataFrame:
        """For each kind of observation: `n`, its share of the `redundancy` and of `rss`, and the
        `sigma0` that these give. Far from 1, it says that this kind's errors are misstated."""
        observed, kind = self._observed, self._survey.rows.kind
        shares, tested = self._model.reliability(observed)
        equations = blunders.plain_model(self).normal.equations
        reduced = observed.residuals / observed.table.given()
        redundancy = np.bincount(kind, shares, len(KINDS))
        squares = rss = np.bincount(kind, reduced * equations.weigh(reduced), len(KINDS))
        # A kind's share of a correlated sum can even be negative, so its rows' own tests serve.
        if equations.correlations is not None:
            shares = np.clip(shares, 0, 1) * ~np.isnan(tested)
            squares = np.bincount(kind, shares * np.nan_to_num(tested) ** 2, len(KINDS))
        dof = np.bincount(kind, shares, len(KINDS))
        columns = {
            "n": np.bincount(kind, minlength=len(KINDS)),
            "redundancy": redundancy,
            "rss": rss,
            "sigma0": np.sqrt(ratio(squares, dof * (dof > 1e-6))),
        }
        if self._estimate.robust:  # from the median residual, or the blunders would decide it
            sizes = pd.Series(np.abs(tested)).groupby(kind).median()
            columns["sigma0"] = sizes.reindex(range(len(KINDS))).to_numpy() / PROBABLE
        return pd.DataFrame(columns, pd.Index(KINDS, name="kind"))[columns["n"] > 0]

    @property
    def observations(self) -> pd.DataFrame:
        """Each row, on the frame's index, with what the others say of it; NaN if it was dropped.

        `kind, station, target, backsight, value`, and the `sigma` that was used; `residual`,
        `redundancy` and `standardized`, as in `diagnostics`; `blunder`, its value less what the
        other rows make it; and `detectable`, the least blunder that a test at 0.1% finds four times
        in five, which is infinite if nothing checks the row. All are in the unit of the value.
        """
        observed, rows = self._observed, self._survey.rows
        names = np.array([*self._survey.points.names, None, None], dtype=object)[:-1]
        words = np.full((4, len(rows.used)), None, dtype=object)
        words[0, rows.used], words[1:, rows.used] = (
            np.array(KINDS, object)[rows.kind],
            names[rows.named],
        )
        columns = dict(zip(("kind", "station", "target", "backsight"), words, strict=True))
        sizes, errors = blunders.sizes(self)
        least = np.where(np.isnan(errors), np.inf, blunders.DETECTABLE * self._unit * errors)
        verdicts = self.diagnostics()[["residual", "redundancy", "standardized"]]

        def spread(**values: Floats) -> dict[str, Any]:
            return {name: observed.on_index(own, name).to_numpy() for name, own in values.items()}

        columns |= spread(value=observed.table.columns[0], sigma=observed.table.given())
        columns |= {name: verdicts[name].to_numpy() for name in verdicts}
        columns |= spread(blunder=sizes, detectable=least)
        return with_full_digits(pd.DataFrame(columns, observed.index), columns["value"])

    def between(self, a: Hashable, b: Hashable) -> pd.Series:
        """The adjusted line from the mark `a` to the mark `b`, whether or not it was observed.

        Returns
        -------
        Series
            `distance` and `azimuth`; with heights, `rise` and `slope`. Each is defined as the kind
            of that name, and has its `se_`. `ellipse_a, ellipse_b, ellipse_azimuth` are the
            standard error ellipse of `b` relative to `a`.
        """
        return tables.between(self._survey, self._places, self._cofactors, self._scaled, [a, b])

    def to_frame(self) -> pd.DataFrame:
        """`value, se, pe, weight` of each unknown."""
        return with_full_digits(super().to_frame())

    def _components(self) -> pd.DataFrame:
        if isinstance(self._model, Rescaled):
            return self._model.rescaling.components.copy()
        return super()._components()

    def _coverage_factors(self, alpha: float) -> float | Floats:
        count = len(self._estimate.names)
        if not isinstance(self._model, Rescaled) or count * self.n > _QUICK:
            return super()._coverage_factors(alpha)
        roots = self._estimate.cofactors.root(np.arange(count))
        return coverage_factor(alpha, self._model.rescaling.laws(roots)[0])

    def summary(self) -> Summary:
        """The points with their errors, the verdict on the stated errors, and any blunder."""
        return network_text.network(self, findings.of(self))

    def crosscheck(self) -> pd.DataFrame:
        """The unknowns, their errors, `sigma0` and `dof` beside statsmodels' `WLS`, `GLS` or `RLM`.

        It solves observation equations that are formed afresh at our result, with the errors of
        the rows that `observations` shows.
        """
        return checked.crosscheck(self)

    def plot(self, ax: Axes | None = None, *, x: Any = None, hue: Any = None) -> Axes:
        """Draw the points, the lines and the error ellipses, with a bar for the error of a height.

        Discordant lines are marked, and so are those with an observation of low robust weight.
        A net of heights alone is drawn as by `differences`.
        """
        self._refuse_columns("a map", x, hue)
        return drawing.plot(self, ax)
