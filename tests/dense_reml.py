"""The restricted likelihood as the textbooks write it, on full matrices."""

import numpy as np
import pandas as pd
from scipy import optimize, stats


def shared(frame, *keys):
    """Z: a column for each group, in the order of the labels."""
    codes = frame.groupby(list(keys)).ngroup().to_numpy()
    return np.eye(codes.max() + 1)[codes]


class Dense:
    """V = `known` + the sum of each variance times its matrix in `parts`."""

    def __init__(self, design, observed, parts, known=0.0):
        self.design, self.observed = np.asarray(design, float), np.asarray(observed, float)
        self.parts, self.known = np.array(parts, dtype=float), known

    @classmethod
    def of(cls, frame, design, *, levels=(), errors=1.0, stated=False, jitter=None, rescale=None):
        """`errors` are the rows' own, for an error of unit weight of 1."""
        own = np.broadcast_to(np.asarray(errors) ** 2, len(frame))
        parts = [z @ z.T for z in (shared(frame, *np.atleast_1d(level)) for level in levels)]
        if jitter is not None:
            classes = np.ones((len(frame), 1)) if jitter is True else shared(frame, jitter)
            parts += [np.diag(column) for column in classes.T]
        if rescale is not None:
            parts += [np.diag(column * own) for column in shared(frame, rescale).T]
        elif not stated:
            parts.append(np.diag(own))
        known = np.diag(own) if stated and rescale is None else 0.0
        return cls(design, frame["y"], parts, known)

    def at(self, variances):
        """The unknowns, their covariance, P, and −2 log L."""
        v = self.known + np.tensordot(variances, self.parts, 1)
        inverse = np.linalg.inv(v)
        weighted = inverse @ self.design
        cov = np.linalg.inv(self.design.T @ weighted)
        p = inverse - weighted @ cov @ weighted.T
        params = cov @ weighted.T @ self.observed
        residuals = self.observed - self.design @ params
        logs = np.linalg.slogdet(v)[1] - np.linalg.slogdet(cov)[1]
        return params, cov, p, logs + residuals @ inverse @ residuals

    def deviance(self, variances):
        return self.at(variances)[3]

    def gradient(self, variances):
        p = self.at(variances)[2]
        py = p @ self.observed
        return (self.parts * (p - np.outer(py, py))).sum(axis=(1, 2))

    def peak(self, start, held=None):
        """The variances that `start` leads to; the one at `held` stays as it is."""
        start = np.asarray(start, dtype=float)
        free = np.arange(len(start)) != held
        if not free.any():
            return start

        def variances(shares):
            out = start.copy()
            out[free] *= shares**2
            return out

        def slope(shares):
            return self.gradient(variances(shares))[free] * 2 * shares * start[free]

        ones, options = np.ones(free.sum()), {"gtol": 1e-9}
        end = optimize.minimize(
            lambda shares: self.deviance(variances(shares)), ones, jac=slope, options=options
        )
        # The rounding of the deviance stops that search early, but hardly touches the slope.
        sharp = optimize.root(slope, end.x).x
        return variances(sharp if np.abs(sharp - end.x).max() < 1e-4 else end.x)

    def rise(self, peak, which, variance):
        """Of the profile, from `peak` to where one variance is held."""
        start = np.where(np.arange(len(peak)) == which, variance, peak + 0.01 * peak.max())
        return self.deviance(self.peak(start, which)) - self.deviance(peak)

    def coverage_factors(self, variances):
        """Satterthwaite's t, widened by Kenward and Roger's addition where that passes a tenth.

        The curvature is the observed one, or with a variance at 0 the expected one.
        """
        _, cov, p, _ = self.at(variances)
        parts, py = self.parts, p @ self.observed
        curvature = np.einsum("aij,bji->ab", p @ parts, p @ parts)
        if variances.all():
            curvature = 2 * (parts @ py) @ p @ (parts @ py).T - curvature
        spread = 2 * np.linalg.inv(curvature)
        v = self.known + np.tensordot(variances, parts, 1)
        factors = np.linalg.solve(v, self.design) @ cov / np.sqrt(cov.diagonal())
        moved = parts @ factors
        slopes = (moved * factors).sum(axis=1)
        dof = np.maximum(2 / np.einsum("aj,ab,bj->j", slopes, spread, slopes), 1)
        added = 2 * np.einsum("aij,ab,bij->j", moved, spread, p @ moved)
        return stats.t.isf(0.025, dof) * np.sqrt(
            1 + np.clip(np.minimum(added, 3 * (added - 0.1)), 0, 1)
        )


def trials(rows=90, seed=0, *, sizes=(1.5, 1.0, 0.8)):
    """Unbalanced days within laboratories, crossed with operators, on two instruments."""
    rng = np.random.default_rng(seed)
    lab = rng.choice(5, rows, p=[0.1, 0.1, 0.2, 0.25, 0.35])
    day, operator = rng.integers(0, 3, rows), rng.integers(0, 4, rows)
    kind, u, x = rng.integers(0, 2, rows), rng.uniform(0.4, 1.6, rows), rng.uniform(0, 4, rows)
    errors = sizes[0] * rng.normal(size=5)[lab] + sizes[1] * rng.normal(size=15)[3 * lab + day]
    errors += sizes[2] * rng.normal(size=4)[operator] + (1.3 + kind) * u * rng.normal(size=rows)
    keys = {"lab": lab, "day": day, "operator": operator, "kind": np.array(["A", "B"])[kind]}
    weights = {"u": u, "p": u**-2, "k": rng.integers(1, 4, rows)}
    return pd.DataFrame({**keys, "x": x, "y": 3 + 2 * x + errors, **weights})
