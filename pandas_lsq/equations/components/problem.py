"""The variances to be found, with their names; and the faults of a design, in the user's words."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from pandas_lsq.display.summary import label_text
from pandas_lsq.equations.components.classified import KeyCodes
from pandas_lsq.equations.components.sources import Sources
from pandas_lsq.errors import ConvergenceError, LsqError
from pandas_lsq.intake.messages import listing, plural, show
from pandas_lsq.numerics.arrays import EPS, Floats
from pandas_lsq.numerics.reml.cells import Cells
from pandas_lsq.numerics.reml.core import MOST_DENSE
from pandas_lsq.numerics.reml.crossed import Unresolved
from pandas_lsq.numerics.reml.layout import Layout, TooEntangled, enclosing
from pandas_lsq.numerics.reml.likelihood import Likelihood
from pandas_lsq.numerics.reml.nested import Grouping
from pandas_lsq.numerics.reml.search import NoScatter, Unsettled
from pandas_lsq.numerics.reml.separability import inseparable

MAX_COMPONENTS = 200
MAX_NUMBERS = 100_000_000  # cells × (unknowns + components); some five such arrays are held
WITHIN = "within"
_WIDEST = 1e60  # of the variances of the rows; the curvature has their third powers


@dataclass(frozen=True, kw_only=True)
class ComponentProblem:
    """Lists and names go as the variances of a `Likelihood` do."""

    sources: Sources
    names: list[Hashable]
    labels: list[pd.Index]  # of each level's groups
    layout: Layout
    jitter: Grouping | None
    stated: bool
    apriori: bool

    @classmethod
    def of(
        cls, sources: Sources, keys: KeyCodes, *, unknowns: int, stated: bool, apriori: bool
    ) -> ComponentProblem:
        """`keys` are those of the cells."""
        named = [keys.named(level) for level in sources.levels]
        levels = [grouping for grouping, _ in named]
        names = [keys.name(level) for level in sources.levels]
        _review_levels(names, levels)
        jitter = None
        if sources.jitter:
            jitter, labels = keys.named(sources.jitter)
            names += _class_names("jitter", labels)
        elif sources.jitter is not None:
            jitter, names = keys.grouping(()), [*names, "jitter"]
        if sources.rescale is None:
            names.append(WITHIN)
        else:
            names += _class_names(keys.name(sources.rescale), keys.named(sources.rescale)[1])
        _need_room(len(names), keys.size, unknowns)
        # Days and hours may both come from one column of times, and bear its name.
        names = [
            f"{name} ({earlier + 1})" if (earlier := names[:at].count(name)) else name
            for at, name in enumerate(names)
        ]
        try:
            layout = Layout(levels)
        except TooEntangled:
            raise LsqError(
                f"the crossed levels {listing(names[: len(levels)])} are past the limit: beside "
                f"the largest they may have {MOST_DENSE:,} groups, or more only if each group "
                "meets a few neighbours; if one level lies within another, write (1|outer/inner), "
                "and else fit the data in parts"
            ) from None
        return cls(
            sources=replace(sources, keys=[]),  # a function among them would not pickle
            names=names,
            labels=[labels for _, labels in named],
            layout=layout,
            jitter=jitter,
            stated=stated,
            apriori=apriori,
        )

    @property
    def estimated(self) -> list[Hashable]:
        return self.names[:-1] if self.apriori else self.names

    def likelihood(self, cells: Cells, size: float, carried: Floats | None = None) -> Likelihood:
        """`size` is that of the numbers whose differences are the last term, at unit weight."""
        spread = np.abs(cells.means[-1]).max() + np.abs(cells.within[-1]).max(initial=0.0)
        if not max(spread, 1.0) * np.sqrt(cells.weights.max() / cells.weights.min()) < _WIDEST**0.5:
            raise LsqError(
                "the residuals or the errors of the rows span more than 30 powers of ten; "
                "look for placeholder values and mixed units"
            )
        return Likelihood(
            cells=cells.compact(),
            layout=self.layout,
            jitter=self.jitter,
            stated=self.apriori,
            resolution=(16 * EPS * size) ** 2,
            carried=carried,
        )

    def need_separable(self, likelihood: Likelihood) -> None:
        levels, rows = self.layout.levels, int(likelihood.cells.counts.sum())
        for name, level in zip(self.names, levels, strict=False):
            if level.groups == rows and not self.stated:
                raise LsqError(
                    f"every group of {show(name)} has a single observation, so its constant error "
                    "cannot be told from the ordinary one; state that with sigma=, or leave the "
                    "level out"
                )
        for keyword, classes in (("jitter", likelihood.jitters), ("rescale", likelihood.scales)):
            if classes.stop - classes.start == rows > 1:
                raise LsqError(
                    f"every class of {keyword}= has a single observation; it takes a key that "
                    "sorts the rows into a few classes; for one error added to all, pass "
                    "jitter=True"
                )
        if likelihood.dof < 1:
            raise LsqError(
                f"{plural(rows, 'usable observation')} leave no redundancy from which to estimate "
                f"{listing(self.estimated)}"
            )
        involved = np.flatnonzero(inseparable(likelihood))
        names = listing(self.names[at] for at in involved)
        if len(involved) == 1 and involved[0] < len(levels):
            raise LsqError(
                f"the unknowns take up the constant errors of {names}, so that nothing is left to "
                "estimate them from; leave out either the level or the terms that tell its groups "
                "apart"
            )
        if len(involved) == 1:
            raise LsqError(
                f"the unknowns fit the rows of {names} exactly, so their error cannot be "
                "estimated; join that class to another, or add rows"
            )
        if len(involved):
            remedy = "leave one of them out"
            if self.stated and self.names[involved[-1]] == WITHIN:
                remedy += ", or trust the stated errors by leaving scale= out"
            raise LsqError(
                f"the design cannot separate the components {names}, since they act on the "
                f"residuals alike; {remedy}"
            )

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a failure of the search into a message about the input."""
        try:
            yield
        except NoScatter as error:
            name = self.names[error.which]
            rows = "" if name == WITHIN else f" in the rows of {show(name)}"
            raise LsqError(
                f"no scatter is left{rows} once the unknowns and any constant errors are fitted, "
                "so the ordinary error is unknown; state it with sigma=" + " alone" * self.stated
            ) from None
        except Unresolved:
            raise LsqError(
                "the constant errors of the crossed levels are over some 10,000 times the error "
                "of a group's mean, which is more than this many rows allow; give the level with "
                "the fewest groups unknowns of its own instead, as in 'y ~ x + C(group)'"
            ) from None
        except Unsettled:
            raise ConvergenceError(
                f"the estimates of {listing(self.estimated)} did not settle; "
                "look for placeholder values, or leave out a component"
            ) from None


def _class_names(name: Hashable, labels: pd.Index) -> list[Hashable]:
    _need_room(len(labels), 0, 0)
    return [f"{name}[{label_text(label)}]" for label in labels]


def _need_room(components: int, cells: int, unknowns: int) -> None:
    if components > MAX_COMPONENTS:
        raise LsqError(
            f"{components:,} components are past the limit of {MAX_COMPONENTS}; jitter= and "
            "rescale= estimate one for each class, so give them a key with fewer classes"
        )
    if cells * (unknowns + components) > MAX_NUMBERS:
        raise LsqError(
            f"{cells:,} combinations of groups (with jitter=, rows) by {unknowns + components:,} "
            f"unknowns and components are past the limit of {MAX_NUMBERS:,} numbers; make a "
            "categorical term a level of constant_error=, or fit the data in parts"
        )


def _review_levels(names: list[Hashable], levels: list[Grouping]) -> None:
    for name, level in zip(names, levels, strict=True):
        if level.groups < 2:
            raise LsqError(
                f"the constant error of {show(name)} needs at least 2 groups with usable rows, "
                "and there is 1; leave that level out"
            )
    for (first, a), (second, b) in combinations(zip(names, levels, strict=True), 2):
        if a.groups == b.groups and enclosing(a, b) is not None:
            raise LsqError(
                f"the levels {show(first)} and {show(second)} have the same groups, so their "
                "constant errors cannot be told apart; leave one out"
            )
