"""R-style formulas. A plain sum of columns is read here; the rest go to formulaic."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.expressions.functions import FUNCTIONS
from pandas_lsq.expressions.parser import MAX_LENGTH
from pandas_lsq.expressions.spellings import function_hint
from pandas_lsq.formulas.arithmetic import refuse_arithmetic
from pandas_lsq.formulas.codings import Sample
from pandas_lsq.formulas.factors import Factor, complete_rows
from pandas_lsq.formulas.own_rows import OwnRows, stepped_over, warn_of_gaps
from pandas_lsq.formulas.structure import CONSTANT, Side, sides_of
from pandas_lsq.formulas.terms import Terms, need_few
from pandas_lsq.intake.columns import as_numbers, find
from pandas_lsq.intake.groups import as_categories
from pandas_lsq.intake.messages import listing, missing_column, refuse_rows, show
from pandas_lsq.intake.text import holds_labels
from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.pieces import Pieces

_NAME = r"[^\W\d][\w.]*|`[^`]+`"
_TERM = re.compile(rf"\s*([-+]?)\s*({_NAME}|[01](?![\w.]))\s*")
_TOKEN = re.compile(rf"""{_NAME}|"[^"]*"|'[^']*'|\d[\w.]*|\.\d\w*|\*\*|[=!<>]=|\S""")
# Names that a formula may use though they are no columns.
_WORDS = {"np", "contr", "True", "False", "None", "and", "or", "not", "in", "if", "else"}
_CODINGS = {"Treatment", "Sum", "Helmert", "Diff", "Poly"}
# Calls that need no trial for dependence on other rows: those that never read them, and those that
# formulaic teaches once, on the fit's frame.
_ROW_BY_ROW = {"I", "C", "Q", "np.where", *_CODINGS, *FUNCTIONS}
_LEARNERS = {"center", "scale", "standardize", "poly", "bs", "cc", "cr", "cs"}
_MANY = 10_000  # rows; with more, a factor's width is tried on a few before it is built


def _bare(token: str) -> str:
    return token[1:-1] if token[0] in "`'\"" else token


def is_categorical(series: pd.Series) -> bool:
    if isinstance(series.dtype, pd.CategoricalDtype):
        return True
    return series.dtype.kind in "OUT" and holds_labels(series)


def _reads_index(words: str, after: str, frame: pd.DataFrame) -> bool:
    """Terms see the rows numbered from 0, which will do only if the frame's are too."""
    head, _, tail = words.partition(".index")
    if head == words or tail[:1] not in ("", ".") or (after == "(" and not tail):
        return False
    return not (_bare(words) in frame.columns or frame.index.equals(pd.RangeIndex(len(frame))))


def _holds_flags(series: pd.Series) -> bool:
    return series.dtype.kind == "b" or (
        series.dtype == object and pd.api.types.infer_dtype(series) == "boolean"
    )


def plain_sum(text: str) -> tuple[str, list[str], bool] | None:
    """The response, regressors and constant of "y ~ a + b - 1", or None for anything more."""
    if len(text) > MAX_LENGTH:
        raise LsqError(
            f"the formula is past the limit of {MAX_LENGTH:,} characters; "
            "pass the regressors as a list of labels"
        )
    head = re.match(rf"\s*({_NAME})\s*~", text)
    if head is None:
        return None
    regressors, intercept, position = [], True, head.end()
    while position < len(text) or position == head.end():
        term = _TERM.match(text, position)
        if term is None or (not term[1] and position > head.end()):
            return None
        if term[2] in ("0", "1"):
            intercept = (term[2] == "1") == (term[1] != "-")
        elif term[1] == "-":
            return None
        else:
            regressors.append(_bare(term[2]))
        position = term.end()
    return _bare(head[1]), list(dict.fromkeys(regressors)), intercept


@dataclass
class Formula:
    """A formula that needs formulaic, with the columns that it reads."""

    text: str
    numbers: dict[str, None] = field(default_factory=dict)  # ordered sets of columns
    labels: dict[str, None] = field(default_factory=dict)
    regressors: dict[str, None] = field(default_factory=dict)  # those right of the ~
    flags: set[str] = field(default_factory=set)  # the numbers that were True and False
    plain: bool = True  # whether its words show that, once it has learned, it goes row by row
    row_by_row: bool = True  # whether each row's terms depend on that row alone, as far as is known
    # What the fit's frame has taught it:
    orders: dict[str, pd.CategoricalDtype] = field(default_factory=dict)
    factors: dict[str, Factor] = field(default_factory=dict)  # right of the ~
    terms: Terms | None = None
    intercept: bool = True
    own: OwnRows | None = None
    abscissa: Floats | None = None  # the used values of the regressor, if there is just one

    @classmethod
    def scan(cls, text: str, frame: pd.DataFrame) -> Formula:
        formula = cls(text)
        tokens = ["", "", *_TOKEN.findall(text), ""]
        python: list[bool] = []  # for each open bracket, whether it holds Python
        right = False
        for at in range(2, len(tokens) - 1):
            caller, before, token, after = tokens[at - 2 : at + 2]
            if token in ("(", "{", "["):
                python.append(token != "(" or bool(re.fullmatch(_NAME, before)))
            elif token in (")", "}", "]"):
                python = python[:-1]
            elif token == "." and not any(python):
                raise LsqError("'.' would take in the weights too; name the regressors")
            elif _reads_index(token if before != "." else f".{token}", after, frame):
                raise LsqError("a formula cannot read the index; make it a column by reset_index()")
            right |= token == "~"
            if not (re.fullmatch(_NAME, token) or (caller, before) == ("Q", "(")):
                continue
            name = _bare(token)
            if name not in frame.columns and token[0] not in "`'\"":
                name = name.split(".")[0]
            if after == "(" or before == "." or name != _bare(token):
                ufunc = name == "np" and isinstance(getattr(np, token[3:], None), np.ufunc | float)
                formula.plain &= token in _ROW_BY_ROW | _LEARNERS or ufunc or name == "contr"
                formula.row_by_row &= before == "." or token not in _LEARNERS
            formula.plain &= after not in ("[", "@") or name not in frame.columns
            if before == "." or after == "=" or (after == "(" and name == token):
                continue
            if name in frame.columns:
                series = find(frame, name, "formula")[0]
                coded = (caller, before) == ("C", "(") and after in (",", ")")
                label = coded or (right and is_categorical(series))
                (formula.labels if label else formula.numbers)[name] = None
                if _holds_flags(series):
                    formula.flags.add(name)
                if right:
                    formula.regressors[name] = None
            elif name not in _WORDS | _CODINGS | {"pi"}:
                raise missing_column(frame, name, "formula")
        refuse_arithmetic(tokens[2:-1])
        return formula

    def data(self, frame: pd.DataFrame, names: dict[str, None]) -> pd.DataFrame:
        """These columns, cleaned, on a positional index: Python would align duplicate labels."""
        columns: dict[str, Any] = {}
        for name in names:
            series, what = find(frame, name, "formula")
            if name in self.numbers:
                values = columns[name] = as_numbers(series, what)
                remedy = "correct it, or set it to NaN to leave the row out"
                refuse_rows(f"{what} is infinite", frame.index, np.isinf(values), values, remedy)
            else:
                columns[name] = self._as_in_fit(name, as_categories(series), series.dtype)
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))

    def _as_in_fit(self, name: str, labels: pd.Categorical, dtype: Any) -> pd.Categorical:
        """With the order that the categories first had, since a term may compare them."""
        ordered = bool(getattr(dtype, "ordered", False))
        first = self.orders.setdefault(name, pd.CategoricalDtype(labels.categories, ordered))
        if not labels.categories.equals(first.categories):
            used = labels.remove_unused_categories().categories
            strangers = used[~used.isin(first.categories)]
            if first.ordered and len(strangers):
                raise LsqError(
                    f"formula column {show(name)} has {listing(strangers)}, outside its ordered "
                    f"categories {listing(first.categories)}; correct or drop those rows"
                )
            every = pd.Index([*first.categories, *strangers], tupleize_cols=False)
            labels = labels.set_categories(every)
        return labels.as_ordered() if first.ordered else labels

    def learn(
        self, data: pd.DataFrame, used: Bools, index: pd.Index, all_levels: bool
    ) -> tuple[list[Hashable], Pieces]:
        """The name and values of each term but the constant, and last of the response."""
        with self._explained():
            if (parsed := sides_of(self.text)) is None:
                raise self._misshapen()
            left, right = parsed
            self.factors, response = (self._factors(side) for side in (right, left))
            every = response | self.factors
            # A factor such as bs(x, df=5000) is large in itself.
            if not (self.plain and self.row_by_row) and len(data) > _MANY:
                for factor in every.values():
                    need_few(factor.width(data, used), exactly=False)
            samples = {
                text: Sample(factor.learn(data, used, self.plain), used, all_levels)
                for text, factor in every.items()
            }
            sides = Terms.of(right, samples), Terms.of(left, samples)
            built = [Pieces(*terms.build(samples), len(data)) for terms in sides]
        if len(built[1]) != 1:
            raise self._misshapen()
        readers = {text for text, factor in every.items() if factor.reads_rows}
        for terms, pieces in zip(sides, built, strict=True):
            terms.need_finite(pieces.blocks, used, index, readers)
        for text in sorted(readers):
            values = samples[text].values
            gaps = stepped_over(values.rows, used)
            if gaps.any() and every[text].feels_gaps(data, values):
                warn_of_gaps(f"the term {show(text)}", index, gaps)
        if readers := readers & self.factors.keys():
            inputs = data[list(self.regressors)].set_axis(index.view())
            shown = complete_rows(data, self.regressors)
            for text in readers:
                shown = shown & samples[text].values.rows
            self.own = OwnRows(inputs, shown, f"the term {listing(sorted(readers))}")
        self.terms, self.intercept = sides[0], CONSTANT in right
        self.row_by_row = all(factor.row_by_row for factor in every.values())
        if len(self.regressors) == 1 and not self.labels:
            self.abscissa = data[next(iter(self.regressors))].to_numpy()[used]
        built[0] = built[0][self.intercept :]  # the sums bring their own constant
        names = [t.name(each) for t, own in zip(sides, built, strict=True) for each in own.products]
        return names, built[0].beside(built[1])

    def apply(self, frame: pd.DataFrame) -> Pieces:
        """The terms for new rows, coded as they were for the fit."""
        assert self.terms is not None
        data = self.data(frame, self.regressors)
        wanted, rows = complete_rows(data, self.regressors), None
        if (
            self.own is not None
            and (rows := self.own.locate(data.set_axis(frame.index))) is not None
        ):
            data = self.own.inputs.reset_index(drop=True)
            wanted = self.own.shown & np.isin(np.arange(len(data)), rows)
        with self._explained():
            samples = {
                text: Sample(
                    factor.apply(data, wanted, own=rows is not None), wanted, all_levels=False
                )
                for text, factor in self.factors.items()
            }
            pieces = Pieces(*self.terms.build(samples), len(data))[self.intercept :]
        if rows is not None:
            return pieces.take(rows)  # a lag has no value in the first row, and needs none
        readers = {text for text, factor in self.factors.items() if factor.reads_rows}
        self.terms.need_finite(pieces.blocks, wanted, frame.index, readers)
        return pieces

    def need_row_by_row(self, title: str) -> None:
        """Before sums from different batches of rows are added."""
        if not self.row_by_row:
            raise LsqError(
                f"the formula {show(title)} has terms that depend on all the rows, as "
                "center(), x.mean() or x.cumsum() do, and these would differ from batch to batch; "
                "compute such terms as columns first"
            )

    def levels(self) -> dict[str, list[Any]]:
        """The categories of each coded factor."""
        codings = [] if self.terms is None else self.terms.codings
        return {c.text: list(c.categories) for c in codings if c.categories is not None}

    def _factors(self, side: Side) -> dict[str, Factor]:
        columns, coded = self.numbers | self.labels, self.labels.keys() - self.numbers.keys()
        return {
            atom.text: Factor.column(atom.text)
            if atom.kind == "lookup"
            else Factor.python(atom.text, columns, self.flags).without_idle_call(coded)
            for term in side
            for atom in term
            if atom.kind != "literal"
        }

    def _misshapen(self) -> LsqError:
        return LsqError(f"the formula {show(self.text)} must be one numeric response ~ terms")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        with np.errstate(all="ignore"):
            try:
                yield
            except LsqError:
                raise
            except Exception as error:  # a formula is Python, and may fail in any way
                detail = re.sub(r"\x1b\[[\d;]*m", "", str(error))
                if unknown := re.search(r"name '(\w+)' is not defined", detail):
                    detail += function_hint(unknown[1]).replace(" where(", " np.where(")
                raise LsqError(f"the formula {show(self.text)} cannot be used: {detail}") from error
