"""Sandwich errors of means, and the warnings that fits share with them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.direct.summaries import Summaries
from pandas_lsq.display import phrases
from pandas_lsq.errors import warn
from pandas_lsq.intake.clusters import cluster_codes
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.messages import listing, plural
from pandas_lsq.intake.rows import Rows
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, Table, ratio
from pandas_lsq.numerics.sandwich.meat import Meat
from pandas_lsq.numerics.sandwich.scores import Adjustments, Orthonormal
from pandas_lsq.numerics.sums.moments import Moments


def means_as_fits(sums: Moments) -> Adjustments:
    """In the units of the sums."""
    dof = np.maximum(sums.n - 1, 0)
    return Adjustments(width=1, own=1, sigma0=np.sqrt(ratio(sums.rss, dof)), n=sums.n, dof=dof)


def used_rows(table: Table, sound: Bools | None = None) -> tuple[Table, Bools | slice]:
    """The usable rows of the groups that are `sound`, and where they stand."""
    used = table.usable()
    if sound is not None and not sound.all():
        used &= np.append(sound, False)[np.maximum(table.slots(), -1)]
    return (table, slice(None)) if used.all() else (table.take(used), used)


def counts_of(table: Table) -> Floats | None:
    return table.weights if table.kind == "count" else None


def about_means(rows: Rows, table: Table, sums: Moments, clusters: Groups | None) -> Orthonormal:
    """`table` is that of the rows, with its groups numbered as in `sums`."""
    table, used = used_rows(table)
    groups, roots = table.slots(), ratio(1.0, np.sqrt(sums.weight))

    def read(run: slice | Ints) -> tuple[Floats, Floats]:
        part, own = table.take(run), groups[run]
        centre = sums.mean[own]
        residuals = part.columns[0] / sums.scale - centre.real - centre.imag
        if isinstance(rows, Summaries) and clusters is None:  # the readings' root mean square
            within = part.columns[1] / sums.scale * np.sqrt(1 - 1 / part.counts())
            residuals = np.hypot(residuals, within)
        root_weights = part.root_weights() * sums.unit
        return (root_weights * roots[own])[None], residuals * root_weights

    return Orthonormal(
        read=read, groups=groups, clusters=cluster_codes(clusters, used), counts=counts_of(table)
    )


def stretch_of_means(meat: Meat, sums: Moments, labels: pd.Index | None) -> Floats:
    """Each mean's error over its a posteriori one."""
    stretch = np.abs(meat.roots(np.ones((len(sums.n), 1, 1)))[:, 0, 0])
    lost = np.isnan(stretch) & (sums.n > 1)
    review(meat, sums.n > 1, lost, "the mean", labels)
    return stretch


def review(meat: Meat, checked: Bools, lost: Bools, what: str, labels: pd.Index | None) -> None:
    """Warn of the groups that have `lost` the error of `what`, and of few clusters.

    Only those `checked` by some redundancy are spoken of: the others have no plain error either.
    """

    def where(which: Bools) -> str:
        if labels is None:
            return ""
        return f" in {plural(int(which.sum()), 'group')} ({listing(labels[which])})"

    if meat.clusters is not None:
        if (lone := checked & (meat.clusters == 1)).any():
            warn(
                f"all the rows are in one cluster{where(lone)}, so nothing shows the error that "
                "they share, and se is NaN; cluster= needs a key that divides the rows"
            )
        lost, few = lost & ~lone, checked & ~lone & (meat.clusters < phrases.FEW_CLUSTERS)
        if few.any():
            advice = phrases.few_clusters(int(meat.clusters[few].min()), where(few))
            warn(advice[0].lower() + advice[1:-1])
    if lost.any():
        cause = (
            "a row of leverage 1 bears on it, whose residual is 0 whatever its error; add rows, "
            "or use scale='aposteriori'"
            if meat.clusters is None
            else "the clusters' residuals cancel in it whatever their errors, as when a cluster "
            "has an unknown of its own; drop such terms, or use constant_error="
        )
        warn(f"se is NaN for {what}{where(lost)}: {cause}")
