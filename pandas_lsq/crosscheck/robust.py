"""Robust estimates in statsmodels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pandas_lsq.crosscheck.comparison import Theirs, power_of_two, refuse_large, unavailable
from pandas_lsq.crosscheck.regression import Regression
from pandas_lsq.errors import filtering, warn

NO_SCALE = "a robust scale of 0"
_BISQUARE = 4.685061
_ISO_FACTOR = 1.134  # statsmodels has 1.13339, which ISO 13528 gives as this
_ROUNDS, _STEPS = 40, 100  # each round starts `RLM` afresh from the residuals of the last
_SETTLED = 1e-10  # of the scale
_CLOSE = 1e-5  # of a standard error: two iterations stop at different places


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A robust result of ours, and how it was asked for."""

    estimator: str
    scale: str  # as in `Fit`
    params: Any
    sigma0: float

    @property
    def _stated(self) -> bool:
        """Whether the scale is at least that of the stated errors."""
        return self.scale in ("apriori", "larger")

    @property
    def has_counterpart(self) -> bool:
        """`RLM` divides by the scale."""
        return self._stated or self.sigma0 != 0

    def checkable(self, found: dict[str, Any]) -> dict[str, Any]:
        """Less what statsmodels cannot find. It is the same in every group of a result."""
        lacking = {
            "sigma0": self.estimator == "mm",
            "se": self.scale in ("sandwich", "cluster")
            or (self.estimator == "mm" and not self._stated),
        }
        return {name: theirs for name, theirs in found.items() if not lacking.get(name)}

    def solve(self, problem: Regression) -> dict[str, Any]:
        """As `Regression.solve`, less what statsmodels cannot find.

        `RLM` has no sandwich errors, and no search for the S-estimate of "mm". For that it takes
        our scale and starts from our unknowns, and can tell only whether it would leave them.
        """
        if not self.has_counterpart:
            raise unavailable(NO_SCALE)
        scaled, of_values, of_errors = problem.scaled()
        with filtering("ignore"), np.errstate(all="ignore"):
            free = scaled.free()
            rows, unknowns = free.design.shape
            if rows <= unknowns:  # no residual, so no row loses weight
                return self.checkable(problem.solve(self._stated))
            stated, sigma0 = np.ldexp([1.0, self.sigma0], of_errors - of_values)
            least = stated * self._stated
            most = stated if self.scale == "apriori" else np.inf
            ours = free.axes.T @ (np.ldexp(self.params, -of_values) - free.constant)
            if self.estimator == "mm":
                held = float(np.clip(sigma0, least, most))
                end = _Iteration(free.design, free.observed, "mm", held, held).run(ours)
            else:
                end = _Iteration(free.design, free.observed, "huber", least, most).huber(ours)
            root, factor = end.errors()
            unit = np.ldexp(np.linalg.norm(free.axes @ root, axis=1), of_errors) * ~free.exact
            scale, median, noise = np.ldexp(
                [end.scale, end.median, end.noise], of_values - of_errors
            )
            params = np.ldexp(free.constant + free.axes @ end.x, of_values)
            # With stated errors, ours are never below those of least squares for the same scale.
            # What a constraint fixes is exact, even where the factor is unknown.
            errors = np.where(free.exact, 0.0, unit * scale * np.maximum(factor, self._stated))
        floor = noise * unit + 1e-12 * scale * unit.max()
        found = {
            "params": [
                Theirs(value, slack, 1e-12)
                for value, slack in zip(params, _CLOSE * scale * unit + floor, strict=True)
            ],
            "se": [Theirs(*pair, _CLOSE) for pair in zip(errors, floor, strict=True)],
            "sigma0": Theirs(median, noise + _CLOSE * scale),
            "dof": Theirs(rows - unknowns),
        }
        return self.checkable(found)


class _Iteration:
    """`RLM` on rows of unit weight, with its scale kept from `least` to `most`.

    Its tolerance is absolute, so it is given orthonormal columns, and residuals in units of the
    scale.
    """

    def __init__(self, design: Any, observed: Any, estimator: str, least: float, most: float):
        from statsmodels.robust.norms import HuberT, TukeyBiweight

        self.design, self.observed, self.least, self.most = design, observed, least, most
        self.estimator = estimator
        self.norm = TukeyBiweight(_BISQUARE) if estimator == "mm" else HuberT()
        self.axes = np.linalg.inv(np.linalg.qr(design, "r"))
        self.columns = design @ self.axes
        # Before 0.15 `RLM` takes no start for one unknown. A column of zeros changes nothing else.
        self.padded = np.pad(self.columns, ((0, 0), (0, int(design.shape[1] == 1))))

    def huber(self, ours: Any) -> _Iteration:
        """From least squares. Where the solution is not unique, any will do, so ours is tried."""
        self.run(self.axes @ (self.columns.T @ self.observed))
        inside = self.columns[self.fit.weights == 1]
        loose = np.linalg.eigvalsh(inside.T @ inside)[0] < 1e-11
        return self.run(ours) if loose or not self.settled else self

    def run(self, start: Any) -> _Iteration:
        from statsmodels.robust.robust_linear_model import RLM
        from statsmodels.robust.scale import mad

        self.x = np.nan_to_num(start)
        for _ in range(_ROUNDS):
            residuals = self.observed - self.design @ self.x
            unit = float(np.clip(mad(residuals, center=0), self.least, self.most)) or 1.0
            self.fit = fit = RLM(residuals / unit, self.padded, self.norm).fit(
                maxiter=_STEPS,
                tol=_SETTLED / 10,
                conv="coefs",
                scale_est=_bounded(self.least / unit, self.most / unit),
                start_params=np.zeros(self.padded.shape[1]),
            )
            self.x = self.x + self.axes @ fit.params[: len(self.x)] * unit
            self.median = mad(fit.resid, center=0) * unit
            self.scale = float(np.clip(self.median, self.least, self.most))
            # The rounding of the residuals; that of a row without weight does no harm.
            self.noise = 1e-13 * (fit.weights * (np.abs(self.design) @ np.abs(self.x))).max()
            self.settled = np.abs(fit.params).max() * unit <= _SETTLED * self.scale + self.noise
            if self.settled:
                break
        return self

    def errors(self) -> tuple[Any, float]:
        """A root of the cofactors, and the factor on the scale that makes the errors "H1"."""
        fit = self.fit
        factor = fit.bse[0] / np.sqrt(fit.normalized_cov_params[0, 0]) / fit.scale
        factor = factor if np.isfinite(factor) else np.nan
        if self.estimator == "huber":
            return self.axes, factor
        # Rejected rows fix nothing, so the cofactors are those of the weighted rows.
        weights = np.asarray(fit.weights)
        root = np.linalg.pinv(self.columns * np.sqrt(weights)[:, None])
        return self.axes @ root, factor * np.sqrt(weights.mean())


def _bounded(least: float, most: float) -> Any:
    """The scale of `RLM`, within limits. Before 0.15 it calls no class but `HuberScale`."""
    from statsmodels.robust.scale import HuberScale, mad

    def scale(_: Any, dof: float, n: float, residuals: Any) -> float:
        return least if least == most else float(np.clip(mad(residuals, center=0), least, most))

    return type("Bounded", (HuberScale,), {"__call__": scale})()


def mean(values: Any, kind: str, weights: Any, claim: Claim) -> dict[str, Theirs]:
    if not len(values):
        return claim.checkable(dict.fromkeys(("mean", "se", "sigma0"), Theirs(np.nan)))
    if claim.estimator == "algorithm-a":
        if kind == "count":
            refuse_large(weights.sum())
            values = np.repeat(values, weights.astype(int))
        return _algorithm_a(values)
    design = np.ones((len(values), 1))
    fit = claim.solve(Regression(design=design, observed=values, kind=kind, weights=weights))
    found = {"mean": fit["params"][0], "se": fit.get("se", [None])[0], "sigma0": fit.get("sigma0")}
    return claim.checkable(found)


def _algorithm_a(values: Any) -> dict[str, Theirs]:
    """It is Huber's "proposal 2"."""
    from statsmodels.robust.scale import Huber

    if len(values) == 1:
        return {"mean": Theirs(values[0]), "se": Theirs(np.nan), "sigma0": Theirs(np.nan)}
    centre = np.median(values)
    power = power_of_two(np.median(np.abs(values - centre)))
    deviations = np.ldexp(values - centre, -power)
    estimator = Huber(c=1.5, tol=1e-11, maxiter=20_000)
    estimator.gamma = _ISO_FACTOR**-2
    # From a small scale, versions before 0.15 may come to a negative variance.
    for start in (None, np.ptp(deviations)):
        try:
            with filtering("ignore"), np.errstate(all="ignore"):
                shift, scale = np.ldexp(estimator(deviations, initscale=start), power)
        except ValueError:
            continue
        noise = 1e-15 * abs(centre)
        return {
            "mean": Theirs(centre + shift, 1e-6 * scale, 1e-14),
            "se": Theirs(1.25 * scale / np.sqrt(len(values)), noise, 1e-6),
            "sigma0": Theirs(scale, noise, 1e-6),
        }
    return dict.fromkeys(("mean", "se", "sigma0"), Theirs(np.nan))


def with_counterpart(claims: list[Claim]) -> list[int]:
    """The places of the groups that can be checked."""
    places = [place for place, claim in enumerate(claims) if claim.has_counterpart]
    if claims and not places:
        raise unavailable(NO_SCALE)
    if lacking := len(claims) - len(places):
        warn(
            f"the cross-check leaves out {lacking:,} of the groups: statsmodels has no "
            f"counterpart of {NO_SCALE}"
        )
    return places
