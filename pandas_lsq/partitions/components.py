"""Linear models with components, over partitions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pandas_lsq.equations.components.classified import KeyCodes, classify
from pandas_lsq.equations.components.linear import fit_cells, plain_sums, usable_rows
from pandas_lsq.equations.components.problem import ComponentProblem
from pandas_lsq.equations.components.sources import Sources
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design, Specification
from pandas_lsq.intake.groups import review_labels
from pandas_lsq.numerics.reml.cells import Cells, change_of_basis, term_reader
from pandas_lsq.numerics.sums.gram import Gram
from pandas_lsq.partitions import arguments
from pandas_lsq.partitions.equations import Recipe, open_model


@dataclass(frozen=True, kw_only=True)
class _Reduced:
    """The rows of some partitions. The cells have the terms and the unit of the sums."""

    design: Design
    sources: Sources
    sums: Gram
    cells: Cells | None  # None if no row is usable
    keys: pd.DataFrame  # of the cells

    def __add__(self, other: _Reduced) -> _Reduced:
        self.design.need_same(other.design)
        sums = self.sums + other.sums
        if self.cells is None or other.cells is None:
            return replace(other if self.cells is None else self, sums=sums)
        parts = [part._like(sums) for part in (self, other)]
        both = pd.concat([self.keys, other.keys], ignore_index=True)
        codes, keys = KeyCodes.of_frame(both).cells()
        classes = keys.grouping(self.sources.rescale or ()).codes
        return replace(
            self, sums=sums, cells=Cells.merged(parts, codes, classes), keys=keys.to_frame()
        )

    def _like(self, sums: Gram) -> Cells:
        assert self.cells is not None
        cells = self.cells.mixed(change_of_basis(self.sums.basis, sums.basis))
        factor = sums.unit / self.sums.unit
        return replace(cells, weights=cells.weights * factor**2, within=cells.within * factor)


def _reduce(part: pd.DataFrame, recipe: Recipe, sources: Sources) -> _Reduced:
    keys = KeyCodes.read(part, sources, recipe.options["missing"])
    source = replace(recipe, options=recipe.options | {"by": keys.complete()}).read(part)
    sums, cells = plain_sums(source), None
    table, keys = usable_rows(source, keys, sums)
    if len(table):
        members, keys = classify(keys, table, sums.unit, sources)
        cells = Cells.of(term_reader(table, sums.basis), members)
    return _Reduced(
        design=source.design, sources=sources, sums=sums, cells=cells, keys=keys.to_frame()
    )


def fit(
    frame: Any,
    spec: Specification,
    sources: Sources,
    *,
    scale: Any,
    constraints: Any,
    progress: bool,
    **options: Any,
) -> Fit:
    """`options` are those of `read_rows`, less `by`."""
    if sources.jitter is not None:
        raise LsqError(
            "jitter= changes every row's weight at each step, so it needs the rows in one pandas "
            "frame; select the columns of the fit, and compute() them"
        )
    apriori = sources.is_apriori(scale, options["sigma"])
    for place, key in enumerate(sources.keys):
        with sources.speaking_of(place):
            arguments.common(frame._meta, {"by": [key]})
    KeyCodes.read(frame._meta, sources, options["missing"])  # a wrong key is named as what it is
    # As `by`, the keys are checked and kept, and a row that lacks one brings no category.
    keyed = options | {"by": sources.keys}
    parts, recipe = open_model(frame, spec, keyed, progress=progress, all_levels=False)
    total = parts.total(_reduce, recipe, sources)
    if total.cells is None:
        raise LsqError("no row is usable: each has a missing entry or a weight of 0")
    keys = KeyCodes.of_frame(total.keys)
    for labels in keys.labels:
        review_labels(labels)
    stated, unknowns = options["sigma"] is not None, len(total.design.unknowns)
    problem = ComponentProblem.of(sources, keys, unknowns=unknowns, stated=stated, apriori=apriori)
    cells = total.cells.renumbered(keys.grouping(sources.rescale or ()).codes)
    return fit_cells(problem, cells, total.design, total.sums, constraints)
