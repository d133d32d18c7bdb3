"""The columns that stand for a factor. A category is coded once, and not once for each row."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, filtering
from pandas_lsq.formulas.factors import Values
from pandas_lsq.formulas.structure import lookup_spec
from pandas_lsq.intake.columns import as_numbers
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.numerics.arrays import Bools, Ints
from pandas_lsq.numerics.pieces import Block

# Labels that formulaic prints in a column's name just as `format` does, if all are of one type.
_SIMPLE = ({str}, {int}, {float}, {bool})


@dataclass
class Sample:
    """A factor's values in the rows that are `used`."""

    values: Values
    used: Bools
    all_levels: bool  # whether to keep the categories that none of those rows has

    @property
    def is_marked(self) -> bool:
        """Whether a transform such as C() or bs() has said what kind of values these are."""
        metadata = self.values.metadata
        return metadata is not None and metadata.kind.value != "unknown"

    @cached_property
    def is_labels(self) -> bool:
        bare, metadata = self.values.bare, self.values.metadata
        if self.is_marked:
            return metadata.kind.value == "categorical" and np.ndim(bare) == 1
        if isinstance(bare, np.ndarray):  # as np.where(x > 0, "high", "low") gives
            return bare.ndim == 1 and bare.dtype.kind in "UT"
        return isinstance(bare, pd.Series | pd.Categorical) and bare.dtype.kind in "OUT"

    @property
    def spans_intercept(self) -> bool:
        return bool(self.values.metadata.spans_intercept) if self.is_marked else self.is_labels

    @cached_property
    def labels(self) -> tuple[Ints, pd.Series]:
        """Each row's place among the distinct labels, or −1; and those labels."""
        column = pd.Series(self.values.bare)
        if self.used.all() and len(column) == len(self.used):
            codes, distinct = pd.factorize(column)
        else:
            codes = np.full(len(self.used), -1, dtype=np.intp)
            codes[self.used], distinct = pd.factorize(column[self.used[self.values.rows]])
        labels = pd.Series(distinct)
        if len(getattr(labels.dtype, "categories", ())) > len(labels) and not self.all_levels:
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
    categories: list[Any] | None = None
    spec: Any = None  # formulaic's memory of the coding, where that is left to it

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
            self.names = [self.text]
            parts = [column if isinstance(column, pd.Series) else pd.Series(column)]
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
        codes, labels = sample.labels
        if self.categories is None and not sample.is_marked:
            self._learn_indicators(labels)
        self._need_known(labels)
        ours = self.categories is not None and self.spec is None
        parts = self._indicators(labels) if ours else self._contrasts(sample)
        table = np.full((len(parts), len(labels) + 1), np.nan)  # the last is for the code −1
        table[:, :-1] = np.reshape(parts, (len(parts), len(labels)))
        return Block(values=table, codes=codes)

    def _learn_indicators(self, labels: pd.Series) -> None:
        """The usual coding, by treatments, is made here: formulaic makes a Series of each column.

        The names and the order are those that it would give.
        """
        categories = pd.Categorical(labels.array).categories.tolist()
        if set(map(type, categories)) in _SIMPLE:
            self.categories, mark = categories, "T." * self.reduced
            self.names = [f"{self.text}[{mark}{level}]" for level in categories[self.reduced :]]

    def _indicators(self, labels: pd.Series) -> Bools:
        """Columns × labels. A reduced coding has no column for the first category."""
        assert self.categories is not None
        places = {level: place for place, level in enumerate(self.categories)}
        columns = np.arange(int(self.reduced), len(places))
        return columns[:, None] == np.array([places[label] for label in labels.tolist()])

    def _contrasts(self, sample: Sample) -> list[pd.Series]:
        from formulaic import FactorValues

        labels = sample.labels[1]
        if sample.is_marked:
            given = FactorValues(labels, metadata=sample.values.metadata)
        else:
            given = FactorValues(labels, kind="categorical", spans_intercept=True)
        with filtering("ignore"):  # it warns of strange labels, and we refuse them
            parts = self._by_formulaic(given, len(labels))
        self._need_known(labels)
        categories = self.categories or []
        hidden = [label for label in categories if isinstance(label, str) and label[:2] == "__"]
        if hidden and len(parts) < len(categories) - self.reduced:  # formulaic drops their columns
            raise LsqError(
                f"{show(self.text)} cannot code {listing(hidden)}, as that begins with two "
                "underscores; rename it"
            )
        return parts

    def _need_known(self, labels: pd.Series) -> None:
        if (categories := self.categories) is not None:
            known = set(categories)
            if strangers := [label for label in labels.tolist() if label not in known]:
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
        if self.text in self.spec.encoder_state:
            self.categories = self.spec.encoder_state[self.text][1].get("categories")
        return [part for _, part in matrix.items()][self.reduced :]
