"""R-style formulas. A plain sum of columns is read here; the rest go to formulaic."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.arithmetic import refuse_arithmetic
from pandas_lsq.intake.columns import as_numbers, find
from pandas_lsq.intake.groups import as_categories
from pandas_lsq.intake.messages import missing_column, refuse_rows, show
from pandas_lsq.intake.parser import MAX_LENGTH
from pandas_lsq.intake.text import holds_labels
from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.functions import FUNCTIONS

_NAME = r"[^\W\d][\w.]*|`[^`]+`"
_TERM = re.compile(rf"\s*([-+]?)\s*({_NAME}|[01](?![\w.]))\s*")
_TOKEN = re.compile(rf"""{_NAME}|"[^"]*"|'[^']*'|\d[\w.]*|\.\d\w*|\*\*|[=!<>]=|\S""")
_CONTEXT = {"pi": np.pi, **{name: rule.value for name, rule in FUNCTIONS.items()}}
_WORDS = {"np", "contr", "True", "False", "None", "and", "or", "not", "in", "if", "else"}
_CODINGS = {"Treatment", "Sum", "Helmert", "Diff", "Poly"}
_ROW_BY_ROW = {"I", "C", "Q", "np.where", *_CODINGS, *FUNCTIONS}


def _bare(token: str) -> str:
    return token[1:-1] if token[0] in "`'\"" else token


def is_categorical(series: pd.Series) -> bool:
    if isinstance(series.dtype, pd.CategoricalDtype):
        return True
    return series.dtype.kind in "OUT" and holds_labels(series)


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
    row_by_row: bool = True  # whether each row's terms depend on that row alone
    spec: Any = None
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
            right |= token == "~"
            if not (re.fullmatch(_NAME, token) or (caller, before) == ("Q", "(")):
                continue
            name = _bare(token)
            if name not in frame.columns and token[0] not in "`'\"":
                name = name.split(".")[0]
            if after == "(" or before == "." or name != _bare(token):
                ufunc = name == "np" and isinstance(getattr(np, token[3:], None), np.ufunc | float)
                formula.row_by_row &= token in _ROW_BY_ROW or ufunc or name == "contr"
            formula.row_by_row &= after not in ("[", "@") or name not in frame.columns
            if before == "." or after == "=" or (after == "(" and name == token):
                continue
            if name in frame.columns:
                coded = (caller, before) == ("C", "(") and after in (",", ")")
                label = coded or (right and is_categorical(find(frame, name, "formula")[0]))
                (formula.labels if label else formula.numbers)[name] = None
                if right:
                    formula.regressors[name] = None
            elif name not in _WORDS | _CODINGS | {"pi"}:
                raise missing_column(frame, name, "formula")
        refuse_arithmetic(tokens[2:-1])
        return formula

    def data(self, frame: pd.DataFrame, names: dict[str, None]) -> pd.DataFrame:
        """These columns, cleaned, on a positional index: formulaic trips on duplicate labels."""
        columns: dict[str, Any] = {}
        for name in names:
            series, what = find(frame, name, "formula")
            if name in self.numbers:
                values = columns[name] = as_numbers(series, what)
                remedy = "correct it, or set it to NaN to leave the row out"
                refuse_rows(f"{what} is infinite", frame.index, np.isinf(values), values, remedy)
            else:
                columns[name] = as_categories(series)
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))

    def learn(
        self, data: pd.DataFrame, used: Bools, index: pd.Index, all_levels: bool
    ) -> tuple[list[Hashable], list[Floats]]:
        """The name and values of each term, and last of the response."""
        from formulaic import model_matrix

        data = data[used].reset_index(drop=True)
        for name in self.labels.keys() - self.numbers.keys() if not all_levels else ():
            data[name] = data[name].cat.remove_unused_categories()
        with self._explained():
            both = model_matrix(self.text, data, context=_CONTEXT, na_action="ignore")
            left: Any = getattr(both, "lhs", None)
            right: Any = getattr(both, "rhs", None)
        if np.ndim(left) != 2 or np.shape(left)[1] != 1 or not hasattr(right, "columns"):
            raise LsqError(f"the formula {show(self.text)} must be one numeric response ~ terms")
        self.spec = right.model_spec
        if len(self.regressors) == 1 and not self.labels:
            self.abscissa = data[next(iter(self.regressors))].to_numpy(copy=True)
        names = [*right.columns, *left.columns]
        return names, [*_spread(right, used, index), *_spread(left, used, index)]

    def apply(self, frame: pd.DataFrame) -> list[Floats]:
        """The terms for new rows, coded as they were for the fit."""
        data = self.data(frame, self.regressors)
        used = data.notna().all(axis=1).to_numpy()
        data = data[used].reset_index(drop=True)
        for name in data.select_dtypes("category"):
            data[name] = data[name].cat.remove_unused_categories()
        with self._explained():
            terms = self.spec.get_model_matrix(data, context=_CONTEXT)
        return _spread(terms, used, frame.index)

    def levels(self) -> dict[str, list[Any]]:
        """The categories of each coded factor."""
        states = self.spec.encoder_state.items()
        return {
            name: list(state["categories"]) for name, (_, state) in states if "categories" in state
        }

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from formulaic.errors import DataMismatchWarning

        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)  # it would code new labels as 0
            try:
                yield
            except Exception as error:  # a formula is Python, and may fail in any way
                detail = re.sub(r"\x1b\[[\d;]*m", "", str(error)).split(". They are being")[0]
                raise LsqError(f"the formula {show(self.text)} cannot be used: {detail}") from error


def _spread(terms: pd.DataFrame, used: Bools, index: pd.Index) -> list[Floats]:
    """Each term at full length, with NaN in the rows that are not used."""
    columns = []
    for name in terms.columns:
        column = np.full(len(used), np.nan)
        column[used] = as_numbers(terms[name], f"term {show(name)}")
        remedy = "its input is outside the function's domain there; correct or drop those rows"
        bad = used & ~np.isfinite(column)
        refuse_rows(f"term {show(name)} is not finite", index, bad, column, remedy)
        columns.append(column)
    return columns
