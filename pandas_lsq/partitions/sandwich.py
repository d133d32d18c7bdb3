"""Sandwich errors over partitions. A cluster's scores are added up wherever its rows lie."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.intake.clusters import read_clusters, speaking_of_clusters
from pandas_lsq.intake.groups import review_labels
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.lookup import positions
from pandas_lsq.numerics.arrays import Ints
from pandas_lsq.numerics.sandwich.meat import Meat, meat_of_cells, meat_of_rows
from pandas_lsq.numerics.sandwich.scores import (
    Adjustments,
    CellScores,
    CellSlopes,
    Orthonormal,
    RowScores,
)
from pandas_lsq.partitions.tree import Partitions

Reader: TypeAlias = Callable[[pd.DataFrame, Groups | None], Orthonormal]


@dataclass(frozen=True, kw_only=True)
class _LabelledCells:
    """Scores with the labels of their clusters. Adding two matches the clusters by label."""

    scores: CellScores
    labels: pd.Index
    groups: int

    def __add__(self, other: _LabelledCells) -> _LabelledCells:
        if not (len(self.scores.cells) and len(other.scores.cells)):
            return self if len(self.scores.cells) else other
        labels = self.labels.append(other.labels).unique()
        a, b = (
            each.scores.renumbered(positions(labels, each.labels), self.groups)
            for each in (self, other)
        )
        return replace(self, scores=a + b, labels=labels)


@dataclass(frozen=True, kw_only=True)
class _Passes:
    read: Reader
    fits: Adjustments
    cluster: Any
    missing: str

    def _clustered(self, part: pd.DataFrame) -> tuple[Orthonormal, pd.Index]:
        clusters = read_clusters(part, self.cluster, self.missing)
        assert clusters is not None
        return self.read(part, clusters), clusters.labels

    def rows(self, part: pd.DataFrame) -> RowScores:
        return RowScores.of(self.read(part, None), self.fits)

    def cells(self, part: pd.DataFrame) -> _LabelledCells:
        rows, labels = self._clustered(part)
        scores = CellScores.of(rows, self.fits)
        return _LabelledCells(scores=scores, labels=labels, groups=len(self.fits))

    def slopes(self, part: pd.DataFrame, labels: pd.Index, wanted: Ints) -> CellSlopes:
        rows, own = self._clustered(part)
        numbers = positions(labels, own) if len(rows.groups) else np.empty(0, dtype=np.intp)
        return CellSlopes.of(replace(rows, clusters=numbers[rows.clusters]), self.fits, wanted)


def meat_over(parts: Partitions, read: Reader, fits: Adjustments, options: dict[str, Any]) -> Meat:
    """In one pass; in two if a cluster weighs so much that it might determine an unknown alone."""
    passes = _Passes(read=read, fits=fits, cluster=options["cluster"], missing=options["missing"])
    if passes.cluster is None:
        return meat_of_rows(parts.total(passes.rows), fits)
    total = parts.total(passes.cells)
    with speaking_of_clusters():
        review_labels(total.labels)
    return meat_of_cells(
        total.scores, fits, lambda wanted: parts.total(passes.slopes, total.labels, wanted)
    )
