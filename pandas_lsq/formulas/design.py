"""The three ways to state a linear model, read into one description."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.formulas.formula import Formula, is_categorical, plain_sum
from pandas_lsq.formulas.terms import need_few
from pandas_lsq.intake.columns import find, is_label, label_of, need_frame
from pandas_lsq.intake.messages import listing, refuse_rows, show, whole
from pandas_lsq.intake.rows import Rows, read_rows
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.pieces import Block, Pieces, Product
from pandas_lsq.numerics.sums.gram import SHORTEST_RUN

MAX_DEGREE = 30
INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Design:
    """A linear model. Its table has a column per regressor, and the response last."""

    title: str
    response: Hashable
    regressors: list[Hashable]
    intercept: bool
    degree: int = 1
    formula: Formula | None = None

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
            response = Pieces([Block(zeros[None], None)], [Product(1, ((0, 0),))], len(frame))
            return self.formula.apply(frame).beside(response).made_if_small()
        if not self.regressors:
            return [zeros]
        rows = read_rows(frame, [("regressor", label) for label in self.regressors], pooled=False)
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

    def need_row_by_row(self) -> None:
        if self.formula is not None and not self.formula.row_by_row:
            raise LsqError(
                f"the formula {show(self.title)} has terms that depend on all the rows, as "
                "center(), x.mean() or x.cumsum() do, and these would differ from batch to batch; "
                "compute such terms as columns first"
            )


def read_design(
    frame: pd.DataFrame,
    model: Any,
    regressors: Any,
    intercept: bool,
    degree: int | None,
    *,
    all_levels: bool = False,
    **options: Any,
) -> tuple[Design, Rows]:
    """`options` are those of `read_rows`. `all_levels` keeps categories that no row uses."""
    need_frame(frame)
    if not isinstance(intercept, bool | np.bool_):
        raise LsqError(f"intercept is {show(intercept)}; it must be True or False")
    title = None
    if isinstance(model, str) and "~" in model and not is_label(frame, model):
        if regressors is not None or degree is not None or not intercept:
            raise LsqError(
                "a formula states the whole model (write '- 1' for no constant); regressors, "
                "degree= and intercept= go with a column label, as in fit('y', 'x', degree=2)"
            )
        if (plain := plain_sum(model)) is None:
            return _from_formula(frame, model, all_levels, options)
        title, (response, regressors, intercept) = " ".join(model.split()), plain
        if any(is_categorical(find(frame, label, "regressor")[0]) for label in regressors):
            return _from_formula(frame, model, all_levels, options)
        model = response
    if regressors is None:
        regressors = []
    several = isinstance(regressors, list | pd.Index | range) or (
        isinstance(regressors, tuple) and not is_label(frame, regressors)
    )
    columns = list(regressors) if several else [regressors]
    return _from_labels(frame, title, model, columns, bool(intercept), degree, options)


def _from_labels(
    frame: pd.DataFrame,
    title: str | None,
    response: Any,
    columns: list[Any],
    intercept: bool,
    degree: int | None,
    options: dict[str, Any],
) -> tuple[Design, Rows]:
    if degree is not None:
        if len(columns) != 1:
            raise LsqError(f"degree= needs exactly one regressor, not {len(columns)}")
        if whole("degree", degree, 0, MAX_DEGREE) == 0:
            columns = []
    _need_size(len(columns) + intercept)
    for column in columns:
        _refuse_namesake(frame, column)
    rows = read_rows(frame, [*(("regressor", c) for c in columns), ("value", response)], **options)
    design = Design("", label_of(response), [label_of(c) for c in columns], intercept, degree or 1)
    terms = " + ".join(map(str, design.unknowns[intercept:])) or "1"
    title = title or f"{design.response} ~ {terms}{'' if intercept else ' - 1'}"
    return _named(replace(design, title=title)), rows


def _refuse_namesake(frame: pd.DataFrame, column: Any) -> None:
    """`np.log(df["x"])` is still named x, so `predict` and `+` would take it for that column."""
    if isinstance(column, pd.Series) and is_label(frame, column.name):
        given, own = (find(frame, each, "regressor")[0] for each in (column, column.name))
        if not given.equals(own):
            raise LsqError(
                f"a regressor Series is named {show(column.name)} but differs from that column; "
                "give it a name of its own with .rename(), or assign it as a column"
            )


def formula_rows(
    frame: pd.DataFrame, formula: Formula, options: dict[str, Any]
) -> tuple[pd.DataFrame, Rows]:
    """The columns that a formula reads, and rows that are usable where all of those are."""
    data = formula.data(frame, formula.numbers | formula.labels)
    absent = data.isna().to_numpy()
    if options.get("missing") == "raise":
        for name, bad in zip(data.columns, absent.T, strict=True):
            remedy = "fill it in, or pass missing='drop'"
            refuse_rows(f"formula column {show(name)} is missing", frame.index, bad, None, remedy)
    present = pd.Series(np.where(absent.any(axis=1), np.nan, 0.0), frame.index)
    rows = read_rows(frame, [("value", present)], **options)
    return data, rows


def _from_formula(
    frame: pd.DataFrame, text: str, all_levels: bool, options: dict[str, Any]
) -> tuple[Design, Rows]:
    formula = Formula.scan(text, frame)
    data, rows = formula_rows(frame, formula, options)
    used = rows.usable()
    if not (used.any() or all_levels):
        raise LsqError(f"no row has a positive weight and all of {listing(data.columns)}")
    names, pieces = formula.learn(data, used, frame.index, all_levels)
    if not formula.row_by_row and any(options.get(name) is not None for name in ("by", "count")):
        warn(
            f"terms of {show(text)} that depend on all the rows, such as center() or x.mean(), see "
            "the whole frame and each row once, whatever by= or count= say; "
            "compute such terms as columns first"
        )
    # Very many groups are summed a run at a time, from whole columns.
    columns = pieces.made_if_small() if rows.table.groups <= SHORTEST_RUN else list(pieces)
    intercept = formula.intercept
    _need_size(len(names) - 1 + intercept)
    design = Design(" ".join(text.split()), names[-1], names[:-1], intercept, 1, formula)
    return _named(design), rows.with_columns(columns, [f"term {show(name)}" for name in names])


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
