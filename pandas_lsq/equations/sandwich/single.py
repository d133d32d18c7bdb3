"""The `Fit` of one adjustment, with sandwich errors."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.direct.sandwich import review
from pandas_lsq.equations.linear import LinearModel
from pandas_lsq.equations.model import Model, Revised, Root
from pandas_lsq.equations.nonlinear.model import NonlinearModel
from pandas_lsq.equations.result import Fit
from pandas_lsq.equations.sandwich.rows import of_model
from pandas_lsq.errors import holding_warnings
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import Floats, Ints, norm
from pandas_lsq.numerics.sandwich.meat import Meat, meat_of
from pandas_lsq.numerics.sandwich.scores import Adjustments

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression


def mixed(plain: Model, mixture: Floats) -> Model:
    """This plain model, with root @ `mixture` for its root. It serves to predict, and no more."""
    model = copy(plain)
    if isinstance(model, LinearModel):
        root, term_root = model.solution.root @ mixture, model.solution.term_root @ mixture
        model.solution = replace(
            model.solution, root=root, term_root=term_root, errors=norm(root)[None]
        )
    else:
        assert isinstance(model, NonlinearModel)
        model.root = model.root @ mixture
    return model


def predicted(
    meat: Meat, plain: Any, mix: Callable[[Floats], Any], *rows: Any
) -> tuple[Floats, Floats]:
    """What a model predicts for `rows` with the meat's errors; `mix` gives it another root."""
    values, errors = mix(meat.mixture).predict(*rows)
    if meat.blind.size or meat.clusters is not None:
        with holding_warnings():  # they have just been given
            usual = plain.predict(*rows)[1]
            blind = mix(meat.blind).predict(*rows)[1] if meat.blind.size else np.zeros(len(usual))
        errors = np.where(meat.unknown(plain=usual, mixed=errors, blind=blind), np.nan, errors)
    return values, errors


class Sandwiched(Revised):
    """The rows are judged as in the plain fit. `size` is `sigma0` over the unit of the `Fit`."""

    def __init__(self, plain: Model, meat: Meat, size: float, clusters: Ints | None) -> None:
        super().__init__(plain)
        self.meat, self.size = meat, size
        self.clusters = clusters  # of the used rows

    def predict(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        values, errors = predicted(
            self.meat, self.plain, lambda mixture: mixed(self.plain, mixture[0]), frame
        )
        return values, errors * self.size

    def regression(self) -> Regression:
        return replace(self.plain.regression(), sandwich=True, clusters=self.clusters)


def _root(fit: Fit) -> Floats:
    return fit._estimate.cofactors.root(np.arange(len(fit._estimate.names)))


def as_adjustments(fit: Fit) -> Adjustments:
    width = _root(fit).shape[1]
    sigma0, n, dof = np.array([fit.sigma0]), np.array([fit.n]), np.array([fit.dof])
    return Adjustments(width=width, own=width, sigma0=sigma0, n=n, dof=dof)


def with_meat(fit: Fit, meat: Meat, clusters: Ints | None = None) -> Fit:
    """The plain `fit` with other errors. The `clusters` of its rows serve the cross-check."""
    plain, root = fit._estimate, meat.roots(_root(fit)[None])[0]
    lost = np.isnan(root).any(axis=1) & ~np.isnan(plain.cofactors.errors)
    checked = np.array([fit.dof > 0])
    review(meat, checked, checked & lost.any(), listing(plain.names[lost]), None)
    # Stated errors stay the yardstick of the rows, so the unit is 1, and sigma0 goes in the root.
    # That of a perfect fit cannot, or its unknowns would pass for fixed.
    apriori = plain.apriori and fit.sigma0 != 0
    size = fit.sigma0 if apriori and fit.dof else 1.0
    estimate = replace(
        plain,
        cofactors=Root(root * size),
        apriori=apriori,
        scale="sandwich" if meat.clusters is None else "cluster",
        error_dof=fit.dof if meat.clusters is None else int(meat.clusters[0]) - 1,
        blind=bool(lost.any()),
    )
    return Fit(estimate, Sandwiched(fit._model, meat, size, clusters))


def sandwiched(fit: Fit, clusters: Groups | None) -> Fit:
    """HC3, or CR1 with the `clusters` of the frame's rows."""
    rows = of_model(fit._model, clusters)
    return with_meat(fit, meat_of(rows, as_adjustments(fit)), rows.clusters)
