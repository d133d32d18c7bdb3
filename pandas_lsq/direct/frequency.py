"""The frequency of errors, set against the normal law (Airy's Appendix; Vienna §9)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.direct.error_law import ErrorLaw
from pandas_lsq.direct.largest import Verdict, judge_largest
from pandas_lsq.display import direct_text
from pandas_lsq.display.phrases import ALARM_BELOW
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import Column
from pandas_lsq.intake.messages import number, one_of, whole
from pandas_lsq.intake.rows import Missing, read_rows
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.numerics.arrays import Floats, Kind, Table
from pandas_lsq.numerics.laws import binning, lumps
from pandas_lsq.numerics.laws.binning import UNCHECKED, Bins, Errors, Survey, Tally
from pandas_lsq.numerics.laws.distributions import chi2_tail
from pandas_lsq.numerics.laws.recording import Readings
from pandas_lsq.numerics.sums.moments import Moments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_BINS = 2_000  # pooling them takes time as their square
Weighted: TypeAlias = Kind | Literal["components"]


class Frequency(Shown):
    """The result of `frequency` and `frequency_from_counts`.

    Attributes
    ----------
    table : DataFrame
        `lower, upper, observed, expected`. A bin includes its lower edge. The outer bins are
        open, so the totals agree.
    law : ErrorLaw
        The law compared with, for errors of unit weight.
    chi2, dof, p_value
        Pearson's test, on bins pooled by Cochran's rule. `p_value` is NaN if no degree of
        freedom is left, or if ties that follow no step may be all that fails the test. The two
        errors of a group of two mirror each other, so where there are such groups `chi2` is
        scaled down; for signed errors `dof` too, which may be fractional.
    skewness, kurtosis : float
        Both are 0 for the normal law: `kurtosis` is the excess over 3.
    largest : Series or None
        The error of greatest size, or the first of several: the label of its `row`; the `error`,
        of unit weight; `standardized`, which is that over `law.sigma`; and `p_value`, the chance
        that the normal law gives one so large, of either sign, among so many. For one group of
        equal weights this is Grubbs's test. It is NaN if the other errors leave no scatter to
        judge by. A table of counts has no single errors, and gives None. In a robust fit the
        yardstick is the robust scale, which this error has not swollen as it has `law.sigma`.
    step : float
        The step to which the values were recorded, where it is coarse enough to matter; else 0.
    n, dropped : int
        Errors counted, and rows that gave none.
    """

    def __init__(
        self,
        bins: Bins,
        observed: Floats,
        expected: Floats,
        shape: tuple[float, float],
        *,
        stated: bool,
        ddof: int,
        dropped: int = 0,
        inflation: float = 1.0,
        errors: Errors | None = None,
        fitted_to_counts: bool = False,
        largest: pd.Series | None = None,
        tally: Tally | None = None,
        robust: bool = False,
        weighted: Weighted = "equal",
    ) -> None:
        limits = bins.limits()
        counts = observed.round().astype(np.int64)
        self.table = pd.DataFrame(
            {"lower": limits[:-1], "upper": limits[1:], "observed": counts, "expected": expected}
        )
        self.law, self.step = ErrorLaw(sigma=bins.sigma), bins.step
        self.n, self.dropped = int(counts.sum()), dropped
        self.skewness, self.kurtosis = shape
        self.largest, self._tally, self._robust = largest, tally, robust
        self._quantity = direct_text.REDUCED.get(weighted, "error")
        self._pools = binning.pool(expected)
        self._stated, self._ddof, self._inflation, self._errors = stated, ddof, inflation, errors
        self._bins, self._fitted_to_counts = bins, fitted_to_counts
        self._counted = np.array([counts, expected], dtype=float)
        seen, due = np.add.reduceat(self._counted, self._pools, axis=1)
        dof = max(len(due) - 1 - ddof, 0)
        self.dof: float = dof if inflation == 1 or bins.absolute else dof / inflation
        self.chi2 = float(((seen - due) ** 2 / due).sum()) / inflation
        self.p_value = float(chi2_tail(self.chi2, self.dof))
        self._withheld = False
        # Ties only add to χ², so a test that passes in spite of them stands.
        if tally is not None and bins.uneven and self.p_value < ALARM_BELOW:
            cells = tally.cells / inflation
            self._withheld = lumps.may_explain(cells, self.chi2, self.dof, ALARM_BELOW)
        if self._withheld:
            self.p_value = math.nan
            warn(direct_text.UNEVEN_TIES)

    def smoothed(self) -> pd.Series:
        """The observed counts, each averaged 1-2-1 with its neighbours as Airy did.

        The first and last are left as they are. Smoothed counts are for the eye: they are not
        independent, so no test applies to them.
        """
        counts = self.table["observed"].to_numpy(float, copy=True)
        counts[1:-1] = (counts[:-2] + 2 * counts[1:-1] + counts[2:]) / 4
        return pd.Series(counts, self.table.index, name="smoothed")

    def to_frame(self) -> pd.DataFrame:
        """The table of bins."""
        return self.table.copy()

    def summary(self) -> Summary:
        """The table, the law, the largest error and the verdicts."""
        return direct_text.frequency(
            self,
            quantity=self._quantity,
            stated=self._stated,
            pooled=len(self._pools),
            withheld=self._withheld,
            as_large=0 if self._tally is None else self._tally.largest.rows,
            remedy="taken" if self._robust else "elsewhere" if self._errors is None else "open",
        )

    def plot(
        self, ax: Axes | None = None, *, kind: Literal["histogram", "rootogram"] = "histogram"
    ) -> Axes:
        """Draw the counts under the law's curve, or as a rootogram.

        A rootogram hangs √observed from √expected, so each bar misses the axis by its
        departure from the law, and chance gives about ± 0.5 in every bin.

        Both mark each error of the open bins where it lies, and name the largest. If some lie
        very far out, the axis is logarithmic beyond the bars, and shaded there.
        """
        from pandas_lsq.display import frequency_plots

        one_of("kind", kind, ("histogram", "rootogram"))
        draw = frequency_plots.histogram if kind == "histogram" else frequency_plots.rootogram
        return draw(self, None if self._tally is None else self._tally.outlying, self._quantity, ax)

    def crosscheck(self) -> pd.DataFrame:
        """The table, the law and the test, worked again by statsmodels and SciPy.

        They are given the errors, the edges, the recording step and which bins to pool. Of a
        table of counts, or a Dask frame, they have only the observed counts.
        """
        from pandas_lsq.crosscheck import frequency as peer
        from pandas_lsq.crosscheck.comparison import compare, refuse_large

        bins, errors = self._bins, self._errors
        layout = peer.Layout(
            limits=bins.limits(), pools=self._pools, ddof=self._ddof, inflation=self._inflation
        )
        if errors is None:
            sigma = None if self._fitted_to_counts else bins.sigma
            theirs = peer.of_counts(layout, self._counted[0], sigma, self._unchecked_counts())
        else:
            refuse_large(self.n)
            rows = peer.Residuals(
                values=errors.residuals,
                root_weights=errors.root_weights,
                redundancy=errors.redundancy,
                counts=errors.counts,
            )
            lattice = None
            if bins.step and bins.snapped:
                steps, spacing = bins.lattice(errors)
                lattice = peer.Lattice(
                    step=bins.step,
                    places=steps,
                    spacing=spacing * bins.sigma,
                    rounding=errors.rounding(),
                )
            theirs = peer.of_errors(layout, rows, self._stated, lattice)
        if self._withheld:
            theirs.pop("p_value")
        ours = {**vars(self), "sigma": self.law.sigma}
        for column in ("observed", "expected"):
            ours |= {f"{column}[{k}]": count for k, count in enumerate(self.table[column])}
        return compare(ours, theirs)

    def _unchecked_counts(self) -> Floats | None:
        """The expected counts, if they cannot be worked again without the rows."""
        if not (self._bins.step and self._bins.snapped):
            return None
        warn(
            "the expected counts allow for rounding, and cannot be checked without the rows; "
            "only the test of them is. Check a sample in one pandas frame"
        )
        return self._counted[1]


@dataclass(frozen=True)
class Request:
    """How errors are to be compared with the law."""

    bins: int | Floats | None  # a number, or the inner edges
    absolute: bool
    stated: bool  # whether the errors of unit weight have sigma 1
    centred: bool  # whether their mean was estimated
    weighted: Weighted = "equal"  # how the rows were, and so the unit of the errors
    robust: Verdict | None = None

    @classmethod
    def read(cls, *, bins: Any, absolute: bool, **known: Any) -> Request:
        """What is `known` of the errors passes to the other fields as it is."""
        if bins is None or np.ndim(bins) == 0:
            bins = None if bins is None else whole("bins", bins, 2, MAX_BINS)
            return cls(bins=bins, absolute=bool(absolute), **known)
        try:
            edges = np.array(bins, dtype=float)
        except (TypeError, ValueError):
            edges = np.empty(0)
        if edges.ndim != 1 or not 3 <= len(edges) <= MAX_BINS + 1:
            raise LsqError(f"bins must be a number of bins, or 3 to {MAX_BINS + 1:,} edges")
        if not (edges[1:] > edges[:-1]).all():
            raise LsqError("the edges in bins must increase")
        if absolute and edges[0] < 0:
            raise LsqError("with absolute=True the errors have no sign; start the bins at 0")
        return cls(bins=edges[1:-1], absolute=bool(absolute), **known)

    @classmethod
    def of_call(cls, *, bins: Any, absolute: bool, weight: Any, sigma: Any, center: Any) -> Request:
        """From the arguments of `frequency`."""
        return cls.read(
            bins=bins,
            absolute=absolute,
            stated=sigma is not None,
            centred=center is None,
            weighted="sigma" if sigma is not None else "equal" if weight is None else "weight",
        )

    def plan(self, survey: Survey) -> Bins:
        if survey.n < 2:
            raise LsqError(
                "there are too few errors to compare with the law; "
                "a group of one, or a fit with no redundancy, leaves none"
            )
        if not (self.stated or survey.scatter):
            raise LsqError("there is no scatter: every error is 0, so no law can be fitted")
        sigma = 1.0 if self.stated else survey.scatter / math.sqrt(survey.dof)
        step, uneven, tolerance = survey.readings.recording()
        if step * (survey.root_weight / sigma) < 0.2:  # it could not move a count by half its error
            step = tolerance = 0.0
        coarseness = step * (survey.rounding / sigma) / math.sqrt(survey.dof)
        edges = self.bins
        snapped = not isinstance(edges, np.ndarray)  # the user's own edges take errors as they are
        if not isinstance(edges, np.ndarray):
            edges = binning.choose_edges(survey, sigma, step, self.absolute, edges)
        # Sheppard's correction; the cap leaves a quarter of the variance, however coarse the step.
        unrounded = 1.0 if self.stated else 1 - min(coarseness, 3.0) ** 2 / 12
        return Bins(
            inner=edges,
            absolute=self.absolute,
            sigma=sigma,
            step=step,
            unrounded=unrounded,
            snapped=snapped,
            uneven=uneven,
            tolerance=tolerance,
        )

    def result(
        self, survey: Survey, bins: Bins, tally: Tally, dropped: int, errors: Errors | None = None
    ) -> Frequency:
        expected = tally.on_lattice
        if isinstance(self.bins, np.ndarray):  # the user's own edges get the law as it stands
            expected = survey.n * bins.shares()
            # What the rounding alone would add to χ².
            if (np.square(tally.on_lattice - expected) / np.maximum(expected, 1)).sum() > 3:
                warn(
                    f"the values are recorded to a step of {bins.step:g}, which these bins do not "
                    "follow, so rounding may pass for a departure from the law; leave bins= out"
                )
        # Mirrored pairs widen the spread of χ² (Rao and Scott's correction).
        share = survey.paired / survey.n
        return Frequency(
            bins=bins,
            observed=tally.observed,
            expected=expected,
            shape=binning.shape(tally.powers),
            stated=self.stated,
            ddof=(not self.stated) + (self.centred and not self.absolute),
            dropped=dropped,
            inflation=1 + (share if self.absolute else share**2),
            errors=errors,
            largest=judge_largest(tally.largest, survey, bins, self.stated, self.robust),
            tally=tally,
            robust=self.robust is not None,
            weighted=self.weighted,
        )

    def compare(self, errors: Errors, rows: int) -> Frequency:
        """The whole comparison, for errors that are all at hand, from so many `rows`."""
        survey = errors.survey()
        bins = self.plan(survey)
        if bins.tolerance:
            bins = replace(bins, phases=bins.phases_of(errors))
        return self.result(survey, bins, bins.tally(errors), rows - len(errors.counts), errors)


def errors_of(table: Table, about: Moments | float, index: pd.Index | None = None) -> Errors:
    """The errors of the usable rows about a known centre, or about the means of their groups."""
    kept = table.usable()
    table = table.take(kept)
    values, slots = table.columns[0], table.slots()
    if not isinstance(about, Moments):
        readings = Readings(values, np.zeros_like(slots), table.counts())
        return Errors(
            residuals=values - about,
            root_weights=table.root_weights(),
            redundancy=np.ones(len(table)),
            counts=table.counts(),
            readings=readings,
            kept=kept,
            labels=index,
        )
    redundancy = 1 - np.square(table.root_weights() * about.unit) / about.weight[slots]
    keep = (redundancy > UNCHECKED) & (about.n[slots] > 1)
    table, slots = table.take(keep), slots[keep]
    kept[np.flatnonzero(kept)[~keep]] = False
    residuals = about.residuals(table.columns[0], slots)
    readings = Readings(table.columns[0], slots, table.counts())
    return Errors(
        residuals=residuals,
        root_weights=table.root_weights(),
        redundancy=redundancy[keep],
        counts=table.counts(),
        readings=readings,
        kept=kept,
        labels=index,
        sizes=about.n[slots],
    )


def frequency(
    frame: pd.DataFrame,
    value: Column,
    *,
    by: Any = None,
    weight: Column | None = None,
    sigma: Sigma | None = None,
    center: float | None = None,
    bins: int | Sequence[float] | np.ndarray | None = None,
    absolute: bool = False,
    missing: Missing = "drop",
) -> Frequency:
    """Do the errors follow the normal law?

    The errors of all groups are pooled, as Airy pooled five years of Polaris (Appendix). Each is
    reduced to unit weight. A residual from a group's mean is smaller than the error behind it,
    so it is also divided by √(1 − p/[p]).

    The counts can hide one wild error in an open bin, so the largest is judged apart, in
    `largest`. It is never removed: the law itself allows large errors (Airy Art. 34).

    Parameters
    ----------
    frame, value, by, weight, missing
        As in `mean`.
    sigma : label, Series or number, optional
        Known standard errors. The errors are then in units of these, and the law has sigma 1.
        Otherwise its sigma is √([pvv]/dof).
    center : float, optional
        The true value, if known. Otherwise each group's mean is taken.
    bins : int or sequence, optional
        A number of bins, or their edges in errors of unit weight. Unless edges are given, the
        expected counts allow for the step to which the values were recorded.
    absolute : bool
        Fold negative errors onto positive ones.

    Examples
    --------
    >>> michelson = pandas_lsq.datasets.load("michelson")
    >>> result = michelson.lsq.frequency("speed", by="experiment")
    >>> round(result.law.sigma, 2), result.step, result.p_value > 0.05
    (74.23, 10.0, True)
    >>> largest = result.largest
    >>> largest["row"], round(largest["standardized"], 2), round(largest["p_value"], 3)
    (13, -3.58, 0.023)
    """
    request = Request.of_call(
        bins=bins, absolute=absolute, weight=weight, sigma=sigma, center=center
    )
    rows = read_rows(frame, [("value", value)], by=by, weight=weight, sigma=sigma, missing=missing)
    if center is not None:
        rows.verify()
    about = rows.moments() if center is None else number("center", center)
    return request.compare(errors_of(rows.table, about, frame.index), len(frame))
