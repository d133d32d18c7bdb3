"""The three ways to state a linear model, read into one description."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.formulas.bars import split_levels
from pandas_lsq.formulas.factors import complete_rows
from pandas_lsq.formulas.formula import Formula, is_categorical, plain_sum
from pandas_lsq.formulas.regressors import Recipe, name_regressors
from pandas_lsq.formulas.terms import need_few
from pandas_lsq.intake.clusters import keyed_rows, read_clusters
from pandas_lsq.intake.columns import find, is_label, label_of, need_frame
from pandas_lsq.intake.computed import bare_label, is_computed
from pandas_lsq.intake.messages import listing, refuse_rows, show, whole
from pandas_lsq.intake.rows import Rows, read_rows
from pandas_lsq.numerics.arrays import Floats, Kind, Table
from pandas_lsq.numerics.pieces import Pieces
from pandas_lsq.numerics.sums.gram import SHORTEST_RUN

MAX_DEGREE = 30  # higher powers are dependent to within the rounding of float64
INTERCEPT = "Intercept"


@dataclass(frozen=True, kw_only=True)
class Specification:
    """A linear model as the user stated it, not yet checked. The fields are arguments of `fit`."""

    model: Any  # a formula, or the observed column
    regressors: Any
    intercept: bool
    degree: int | None
    joint: bool = False  # whether groups share unknowns

    def is_formula(self, frame: pd.DataFrame) -> bool:
        """A column may have a ~ in its label, and is then meant."""
        return isinstance(self.model, str) and "~" in self.model and not is_label(frame, self.model)

    def listed_regressors(self, frame: pd.DataFrame) -> list[Any]:
        """A tuple is one label if the frame has it, as under a MultiIndex; else it is several."""
        given = self.regressors
        if given is None:
            return []
        several = isinstance(given, list | pd.Index | range) or (
            isinstance(given, tuple) and not is_label(frame, given)
        )
        return list(given) if several else [given]


@dataclass(frozen=True, kw_only=True)
class Weighting:
    """How the rows were weighted. A new observation's error needs it, and sums do not tell."""

    kind: Kind  # a row that is counted stands for observations of equal weight
    sigma: float | None  # the error of every row, in errors of unit weight, if they have one

    @classmethod
    def of(cls, table: Table) -> Weighting:
        if table.kind == "count":
            return cls(kind="equal", sigma=1.0)
        return cls(kind=table.kind, sigma=table.sigma if table.weights is None else None)


@dataclass(frozen=True, kw_only=True)
class Design:
    """A linear model. Its table has a column per regressor, and the response last."""

    title: str
    response: Hashable
    regressors: list[Hashable]
    intercept: bool
    degree: int = 1
    formula: Formula | None = None
    recipes: dict[Hashable, Recipe] = field(default_factory=dict)  # of computed regressors
    weighting: Weighting | None = None  # None for printed equations, or batches that differ in it

    @property
    def unknowns(self) -> list[Hashable]:
        powers = [f"{self.regressors[0]}**{j}" for j in range(2, self.degree + 1)]
        return [*[INTERCEPT] * self.intercept, *self.regressors, *powers]

    @property
    def fitted(self) -> slice:
        """Where the unknowns stand among the solver's, which always include a constant."""
        return slice(0 if self.intercept else 1, None)

    def columns(self, frame: pd.DataFrame) -> Sequence[Floats]:
        """The regressors of new rows, and a response of 0."""
        need_frame(frame)
        zeros = np.zeros(len(frame))
        if self.formula is not None:
            return self.formula.apply(frame).beside(Pieces.of(zeros)).made_if_small()
        if not self.regressors:
            return [zeros]
        found = {name: recipe.column(frame) for name, recipe in self.recipes.items()}
        roles = [("regressor", found.get(name, name)) for name in self.regressors]
        rows = read_rows(frame, roles, pooled=False)
        rows.verify()
        return [*rows.table.columns, zeros]

    def matrix(self, columns: Sequence[Floats]) -> Floats:
        """The plain design matrix, for peers and checks that want no shifted terms."""
        powers = [columns[0] ** j for j in range(2, self.degree + 1)]
        return np.column_stack(
            [*[np.ones(len(columns[-1]))] * self.intercept, *columns[:-1], *powers]
        )

    def need_same(self, other: Design) -> None:
        """Refuse to merge the sums of models that do not mean the same."""
        for design in (self, other):
            design.need_row_by_row()
        mine, theirs = ({} if d.formula is None else d.formula.levels() for d in (self, other))
        if odd := [name for name in mine | theirs if mine.get(name) != theirs.get(name)]:
            raise LsqError(
                f"the batches or partitions have different categories in {listing(odd)}; name "
                "them all in the formula, as in C(x > 0, levels=[False, True]), or give a column "
                "of labels one pd.CategoricalDtype throughout"
            )
        if (self.response, self.unknowns) != (other.response, other.unknowns):
            raise LsqError(
                f"only batches of one model can be added, but one fits {show(self.response)} by "
                f"{listing(self.unknowns)} and the other {show(other.response)} by "
                f"{listing(other.unknowns)}"
            )
        for one, another in ((self, other), (other, self)):
            for name, recipe in one.recipes.items():
                recipe.need_same(another.recipes.get(name))

    def need_row_by_row(self) -> None:
        if self.formula is not None:
            self.formula.need_row_by_row(self.title)


def read_design(
    frame: pd.DataFrame, spec: Specification, *, all_levels: bool = False, **options: Any
) -> tuple[Design, Rows]:
    """`options` are those of `read_rows`, and `cluster`. `all_levels` keeps unused categories."""
    need_frame(frame)
    if not isinstance(spec.intercept, bool | np.bool_):
        raise LsqError(f"intercept is {show(spec.intercept)}; it must be True or False")
    if not spec.is_formula(frame):
        return _from_labels(frame, spec, options)
    if spec.regressors is not None or spec.degree is not None or not spec.intercept:
        raise LsqError(
            "a formula states the whole model (write '- 1' for no constant); regressors, "
            "degree= and intercept= go with a column label, as in fit('y', 'x', degree=2)"
        )
    if split_levels(spec.model)[1]:
        raise LsqError(
            "constant errors, as in (1|group), change the weights, so there are no normal "
            "equations to form before they are estimated; use fit()"
        )
    if (plain := plain_sum(spec.model)) is not None:
        response, regressors, intercept = plain
        if not any(is_categorical(find(frame, label, "regressor")[0]) for label in regressors):
            labels = replace(spec, model=response, regressors=regressors, intercept=intercept)
            return _from_labels(frame, labels, options, title=_tidy(spec.model))
    return _from_formula(frame, spec, all_levels, options)


def _read_keyed(frame: pd.DataFrame, roles: Any, *, cluster: Any = None, **options: Any) -> Rows:
    rows = read_rows(frame, roles, **options)
    return keyed_rows(rows, read_clusters(frame, cluster, options.get("missing", "drop")))


def _from_labels(
    frame: pd.DataFrame, spec: Specification, options: dict[str, Any], title: str = ""
) -> tuple[Design, Rows]:
    columns, intercept = spec.listed_regressors(frame), bool(spec.intercept)
    if spec.degree is not None:
        if len(columns) != 1:
            raise LsqError(f"degree= needs exactly one regressor, not {len(columns)}")
        if whole("degree", spec.degree, 0, MAX_DEGREE) == 0:
            columns = []
    _need_size(len(columns) + intercept)
    given, columns = columns, name_regressors(frame, columns)
    roles = [*(("regressor", column) for column in columns), ("value", spec.model)]
    rows = _read_keyed(frame, roles, **options)
    names = [label_of(column) for column in columns]
    design = Design(
        title=title,
        response=label_of(spec.model),
        regressors=names,
        recipes={
            name: Recipe.of(frame, column, name, values)
            for column, name, values in zip(given, names, rows.table.columns, strict=False)
            if is_computed(bare_label(column))
        },
        intercept=intercept,
        degree=spec.degree or 1,
        weighting=Weighting.of(rows.table),
    )
    if not title:
        terms = " + ".join(map(str, design.unknowns[intercept:])) or "1"
        design = replace(design, title=f"{design.response} ~ {terms}{'' if intercept else ' - 1'}")
    return _named(design), rows


def formula_rows(
    frame: pd.DataFrame, formula: Formula, options: dict[str, Any]
) -> tuple[pd.DataFrame, Rows]:
    """The columns that a formula reads, and rows that are usable where all of those are."""
    data = formula.data(frame, formula.numbers | formula.labels)
    if options.get("missing") == "raise":
        remedy = "fill it in, or pass missing='drop'"
        for name, column in data.items():
            bad = column.isna().to_numpy()
            refuse_rows(f"formula column {show(name)} is missing", frame.index, bad, None, remedy)
    # The terms are not built yet, so one column stands in for them: NaN where an input is missing.
    present = pd.Series(np.where(complete_rows(data, data.columns), 0.0, np.nan), frame.index)
    rows = _read_keyed(frame, [("value", present)], **options)
    return data, rows


def _from_formula(
    frame: pd.DataFrame, spec: Specification, all_levels: bool, options: dict[str, Any]
) -> tuple[Design, Rows]:
    text = spec.model
    formula = Formula.scan(text, frame)
    data, rows = formula_rows(frame, formula, options)
    used = rows.usable()
    if not (used.any() or all_levels):
        raise LsqError(f"no row has a positive weight and all of {listing(data.columns)}")
    names, pieces = formula.learn(data, used, frame.index, all_levels)
    if not formula.row_by_row and (rows.table.groups > 1 or rows.table.kind == "count"):
        warn(
            f"terms of {show(text)} that depend on all the rows, such as center() or x.mean(), see "
            "the whole frame and each row once, whatever by= or count= say; "
            "compute such terms as columns first"
        )
    # Very many groups that are fitted apart are summed a run at a time, from whole columns.
    in_runs = rows.table.groups > SHORTEST_RUN and not spec.joint
    columns = list(pieces) if in_runs else pieces.made_if_small()
    intercept = formula.intercept
    _need_size(len(names) - 1 + intercept)
    design = Design(
        title=_tidy(text),
        response=names[-1],
        regressors=names[:-1],
        intercept=intercept,
        formula=formula,
        weighting=Weighting.of(rows.table),
    )
    return _named(design), rows.with_columns(columns, [f"term {show(name)}" for name in names])


def _tidy(text: str) -> str:
    return " ".join(text.split())


def _need_size(unknowns: int) -> None:
    if unknowns == 0:
        raise LsqError("the model has no unknowns; give it a regressor or a constant")
    need_few(unknowns)


def _named(design: Design) -> Design:
    names = design.unknowns
    if len(set(names)) < len(names):
        twice = dict.fromkeys(name for name in names if names.count(name) > 1)
        raise LsqError(f"two unknowns would be named {listing(twice)}; drop or rename one")
    return design
