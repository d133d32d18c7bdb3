"""One factor of a formula: the columns that it reads, what it learns from them, and its values."""

from __future__ import annotations

import ast
import copy
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.expressions import dependence
from pandas_lsq.expressions.functions import FUNCTIONS
from pandas_lsq.numerics.arrays import Bools, Ints

_CONTEXT = {
    "pi": np.pi,
    "exp10": lambda x: 10.0**x,  # formulaic's own is x**10
    **{name: rule.value for name, rule in FUNCTIONS.items()},
}
_QUOTED = re.compile(r"""`([^`]+)`|\bQ\(\s*(["'])(.*?)\2\s*\)|"[^"]*"|'[^']*'""")
_FEW = 50  # rows; enough for a trial, and quick however wide the factor


@dataclass(frozen=True)
class Values:
    """What a factor gave, perhaps in formulaic's wrapping, for some of the rows."""

    given: Any
    rows: Bools

    @property
    def bare(self) -> Any:
        return getattr(self.given, "__wrapped__", self.given)

    @property
    def metadata(self) -> Any:
        return getattr(self.given, "__formulaic_metadata__", None)


@dataclass
class Factor:
    """A column, or Python in columns."""

    text: str
    source: str | None  # the Python, in which every name is an identifier; None for a column
    columns: dict[str, str]  # the label of each name
    constants: dict[str, Any] = field(default_factory=dict)  # such as x.mean() in the fit's frame
    state: dict[str, Any] = field(default_factory=dict)  # what center() and its like have learned
    reads_rows: bool = False  # whether other rows matter even so
    hidden: Bools | None = None  # if so, the rows of the fit's frame that it was not shown

    @classmethod
    def column(cls, label: str) -> Factor:
        return cls(text=label, source=None, columns={label: label})

    def without_idle_call(self, coded: Collection[str]) -> Factor:
        """C(g) is the column itself, under another name, where g is `coded` as labels already."""
        for name, label in self.columns.items():
            if self.source == f"C({name})" and label in coded:
                return replace(self, source=None)
        return self

    @classmethod
    def python(cls, text: str, labels: Collection[str], flags: Collection[str]) -> Factor:
        """`flags` are the columns of True and False, which we hold as numbers."""
        aliases: dict[str, str] = {}

        def aliased(match: re.Match[str]) -> str:
            if (label := match[1] or match[3]) is None:
                return match[0]
            aliases[alias := f"_column_{len(aliases)}"] = label
            return alias

        tree = ast.parse(_QUOTED.sub(aliased, text).strip(), mode="eval")
        called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
        names = [n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in called]
        columns = {n: label for n in names if (label := aliases.get(n, n)) in labels}
        tree = _Logic({name for name, label in columns.items() if label in flags}).visit(tree)
        return cls(text=text, source=ast.unparse(tree), columns=columns)

    @property
    def row_by_row(self) -> bool:
        """Whether any other set of rows would give each row the same value."""
        return not (self.reads_rows or self.constants or any(self.state.values()))

    def learn(self, data: pd.DataFrame, used: Bools, plain: bool) -> Values:
        """The values for a fit. A `plain` factor reads no other rows, so it is not tried."""
        if self.source is None:
            column = self._evaluate(data)
            return Values(column if used.all() else column[used].reset_index(drop=True), used)
        rows = self._inputs(data, used)
        if plain:
            return Values(self._evaluate(rows), used)
        shown = self._rows_to_show(data, used)
        frozen = self._frozen(self._inputs(data, shown))
        with suppress(Exception):  # a true fault recurs below
            values = frozen._evaluate(rows)
            if not frozen._reads_other_rows(rows, _as_array(values, len(rows))):
                self.source, self.constants = frozen.source, frozen.constants
                self.state = frozen.state
                return Values(values, used)
        self.reads_rows, self.hidden = True, self.present(data) & ~shown
        return Values(self._evaluate(self._inputs(data, shown)), shown)

    def _rows_to_show(self, data: pd.DataFrame, used: Bools) -> Bools:
        """All that have its columns; unless one was left out of the fit for spoiling the rest."""

        def is_finite(shown: Bools) -> bool:
            try:
                whole = _as_array(self._again(self._inputs(data, shown)), int(shown.sum()))
            except Exception:
                return False
            return whole.dtype.kind != "f" or bool(np.isfinite(whole[used[shown]]).all())

        present = self.present(data)
        if (present == used).all() or is_finite(present):
            return present
        return used if is_finite(used) else present

    def apply(self, data: pd.DataFrame, wanted: Bools, own: bool) -> Values:
        """`own` says that `data` are the fit's."""
        rows = self.present(data) if self.reads_rows else wanted
        if own and self.hidden is not None:
            rows = rows & ~self.hidden
        return Values(self._again(self._inputs(data, rows)), rows)

    def present(self, data: pd.DataFrame) -> Bools:
        return complete_rows(data, self.columns.values())

    def feels_gaps(self, data: pd.DataFrame, values: Values) -> bool:
        rows = self._inputs(data, values.rows)
        whole = _as_array(values.given, len(rows))
        return dependence.feels_gaps(
            lambda at: self._part(rows, at), whole, _rounding(whole), leading=not values.rows[0]
        )

    def width(self, data: pd.DataFrame, used: Bools) -> int:
        """How many columns it gives, judged by a few rows; 1 if those do not tell."""
        few = data.iloc[np.flatnonzero(used)[:: max(1, int(used.sum()) // _FEW)]]
        with suppress(Exception):
            values = self._again(few.reset_index(drop=True))
            return _as_array(values, len(few)).size // len(few)
        return 1

    def _inputs(self, data: pd.DataFrame, rows: Bools) -> pd.DataFrame:
        own = data[list(dict.fromkeys(self.columns.values()))]
        return own if rows.all() else own[rows].reset_index(drop=True)

    def _evaluate(self, rows: pd.DataFrame) -> Any:
        if self.source is None:
            (label,) = self.columns.values()
            return rows[label]

        from formulaic.transforms import TRANSFORMS
        from formulaic.utils.stateful_transforms import stateful_eval

        columns = {name: rows[label] for name, label in self.columns.items()}
        names = {**TRANSFORMS, **_CONTEXT, **self.constants, **columns}
        return stateful_eval(self.source, names, None, self.state, None)

    def _again(self, rows: pd.DataFrame) -> Any:
        """The values for other rows, from which nothing is learned."""
        return replace(self, state=copy.deepcopy(self.state))._evaluate(rows)

    def _part(self, rows: pd.DataFrame, at: Ints) -> np.ndarray:
        return _as_array(self._again(rows.iloc[at].reset_index(drop=True)), len(at))

    def _frozen(self, rows: pd.DataFrame) -> Factor:
        """With a constant for each part that makes one value of many rows, as x.mean() does."""
        assert self.source is not None
        factor = self
        constants: dict[str, Any] = {}

        class Freezer(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> Any:
                names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
                if isinstance(node, ast.Call | ast.Subscript | ast.Attribute) and (
                    names & factor.columns.keys()
                ):
                    with suppress(Exception):
                        value = replace(factor, source=ast.unparse(node), state={})._evaluate(rows)
                        if isinstance(value, Number | np.generic | str):
                            constants[name := f"_constant_{len(constants)}"] = value
                            return ast.Name(name, ast.Load())
                return self.generic_visit(node)

        source = ast.unparse(Freezer().visit(ast.parse(self.source, mode="eval")))
        return replace(self, source=source, constants=constants, state={})

    def _reads_other_rows(self, rows: pd.DataFrame, whole: np.ndarray) -> bool:
        def part(at: Ints) -> np.ndarray:
            try:
                return self._part(rows, at)
            except Exception:  # it needs more rows than these, or just as many as it had
                return np.full(whole[at].shape, "refused", dtype=object)

        if dependence.reads_other_rows(part, whole, _rounding(whole)):
            return True
        # One row, or equal ones, show nothing by their parts. So they are put among strangers.
        few, numbers = rows[:_FEW], list(rows.select_dtypes(float))
        # The copies are stretched and shifted, one up and one down, so that they share no value.
        moved = [few.assign(**{n: few[n] * k + 2 * (k - 1) for n in numbers}) for k in (2, 0.25)]
        with suppress(Exception):  # the strangers may lie outside its domain
            among = pd.concat([*moved, few, *moved], ignore_index=True)
            values = _as_array(self._again(among), len(among))[2 * len(few) : 3 * len(few)]
            return not dependence.alike(values, whole[:_FEW], _rounding(whole))
        return False


class _Logic(ast.NodeTransformer):
    """Turns flags back from numbers where they meet &, |, ^ or ~, or select rows."""

    def __init__(self, flags: set[str]) -> None:
        self.flags = flags

    def _truth(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Name) and node.id in self.flags:
            return ast.Compare(node, [ast.NotEq()], [ast.Constant(0)])
        return node

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor):
            node.left, node.right = self._truth(node.left), self._truth(node.right)
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Invert):
            node.operand = self._truth(node.operand)
        elif isinstance(node, ast.Subscript):
            node.slice = self._truth(node.slice)
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in ("where", "mask"):
            node.args[:1] = map(self._truth, node.args[:1])
        return self.generic_visit(node)


def complete_rows(data: pd.DataFrame, labels: Iterable[str]) -> Bools:
    """The rows that have all these columns. `DataFrame.notna().all()` takes ten times as long."""
    complete = np.ones(len(data), dtype=bool)
    for label in labels:
        complete &= ~data[label].array.isna()
    return complete


def _as_array(given: Any, rows: int) -> np.ndarray:
    bare = getattr(given, "__wrapped__", given)
    if isinstance(bare, dict):
        return np.column_stack([part for key, part in bare.items() if str(key)[:2] != "__"])
    array = np.asarray(bare)
    if array.ndim and len(array) != rows:
        raise ValueError(f"it gives {len(array):,} values for {rows:,} rows")
    return array if array.ndim else np.full(rows, array)


def _rounding(whole: np.ndarray) -> float:
    """How far a value may differ between two evaluations by rounding alone."""
    if whole.dtype.kind != "f":
        return 0.0
    return 1e-13 * float(np.max(np.abs(whole), where=np.isfinite(whole), initial=0.0))
