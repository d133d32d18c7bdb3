"""The columns that stand for a factor. A category is coded once, and not once for each row."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, filtering
from pandas_lsq.formulas.factors import Values
from pandas_lsq.intake.columns import as_numbers
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.numerics.arrays import Bools, Ints
from pandas_lsq.numerics.pieces import Block


@dataclass
class Sample:
    """A factor's values in the rows that are `used`. `every` keeps categories that none has."""

    values: Values
    used: Bools
    every: bool

    @cached_property
    def is_labels(self) -> bool:
        bare, metadata = self.values.bare, self.values.metadata
        if metadata is not None and metadata.kind.value != "unknown":
            return metadata.kind.value == "categorical" and np.ndim(bare) == 1
        if isinstance(bare, np.ndarray):  # as np.where(x > 0, "high", "low") gives
            return bare.ndim == 1 and bare.dtype.kind in "UT"
        return isinstance(bare, pd.Series | pd.Categorical) and bare.dtype.kind in "OUT"

    @property
    def spans_intercept(self) -> bool:
        metadata = self.values.metadata
        if metadata is None or metadata.kind.value == "unknown":
            return self.is_labels
        return bool(metadata.spans_intercept)

    @cached_property
    def labels(self) -> tuple[Ints, pd.Series]:
        """Each row's place among the distinct labels, or −1; and those labels."""
        found, distinct = pd.factorize(pd.Series(self.values.bare)[self.used[self.values.rows]])
        codes = np.full(len(self.used), -1, dtype=np.intp)
        codes[self.used] = found
        labels = pd.Series(distinct)
        if isinstance(labels.dtype, pd.CategoricalDtype) and not self.every:
            labels = labels.cat.remove_unused_categories()
        return codes, labels

    @property
    def levels(self) -> int:
        if not self.is_labels:
            return 1
        labels = self.labels[1]
        return len(getattr(labels.dtype, "categories", labels))


@dataclass
class Coding:
    """A factor in full, or `reduced` by the column that other terms make up for."""

    text: str
    reduced: bool
    names: list[str] = field(default_factory=list)
    spec: Any = None  # formulaic's memory of the categories

    @property
    def categories(self) -> list[Any] | None:
        if self.spec is None or self.text not in self.spec.encoder_state:
            return None
        return self.spec.encoder_state[self.text][1].get("categories")

    def block(self, sample: Sample) -> Block:
        """The columns, with NaN in the rows that are not used. The first call fixes the coding."""
        values = sample.values
        if sample.is_labels:
            return self._of_labels(sample)
        size = int(values.rows.sum())
        if (
            values.metadata is None
            and not isinstance(values.bare, dict)
            and np.ndim(values.bare) < 2
        ):
            column = values.bare if np.ndim(values.bare) else np.full(size, values.bare)
            self.names, parts = [self.text], [pd.Series(column)]
        else:
            parts = self._by_formulaic(values.given, size)
        columns = np.empty((len(parts), len(sample.used)))
        rows = slice(None) if size == len(sample.used) else values.rows
        for name, column, part in zip(self.names, columns, parts, strict=True):
            if len(part) != size:
                raise ValueError(f"{name} gives {len(part):,} values for {size:,} rows")
            column[rows] = as_numbers(part, f"term {show(name)}")
        if not sample.used.all():
            columns[:, ~sample.used] = np.nan
        return Block(values=columns, codes=None)

    def _of_labels(self, sample: Sample) -> Block:
        from formulaic import FactorValues

        (codes, labels), metadata = sample.labels, sample.values.metadata
        self._need_known(labels)
        if metadata is None or metadata.kind.value == "unknown":
            given = FactorValues(labels, kind="categorical", spans_intercept=True)
        else:
            given = FactorValues(labels, metadata=metadata)
        with filtering("ignore"):  # it warns of strange labels, and we refuse them
            parts = self._by_formulaic(given, len(labels))
        self._need_known(labels)
        table = np.full((len(parts), len(labels) + 1), np.nan)  # the last is for the code −1
        for row, part in zip(table, parts, strict=True):
            row[:-1] = part
        return Block(values=table, codes=codes)

    def _need_known(self, labels: pd.Series) -> None:
        if (categories := self.categories) is not None:
            known = set(categories)
            if strangers := [label for label in labels if label not in known]:
                raise LsqError(
                    f"{show(self.text)} has {listing(strangers)}, outside its categories "
                    f"{listing(categories)}; correct or drop those rows"
                )

    def _by_formulaic(self, given: Any, rows: int) -> list[pd.Series]:
        spec = self.spec
        if spec is None:
            spec = lookup_spec([["1"]] * self.reduced + [[self.text]], literals={"1"})
        matrix = spec.get_model_matrix(pd.DataFrame(index=range(rows)), context={self.text: given})
        self.spec, self.names = matrix.model_spec, list(matrix.columns[self.reduced :])
        return [part for _, part in matrix.items()][self.reduced :]


def lookup_spec(terms: list[list[str]], literals: set[str]) -> Any:
    """A model of these terms, whose factors formulaic is to look up, ready made, by their text."""
    from formulaic import Formula, ModelSpec
    from formulaic.parser.types import Factor, Term

    def factor(text: str) -> Any:
        return Factor(text, eval_method="literal" if text in literals else "lookup")

    formula = Formula([Term(map(factor, term)) for term in terms], _ordering="none")
    return ModelSpec(formula=formula, na_action="ignore")  # type: ignore[arg-type]
