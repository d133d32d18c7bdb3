"""Each group's mean beside statsmodels', by the place of the group."""

from __future__ import annotations

import pandas as pd

from pandas_lsq.crosscheck import direct
from pandas_lsq.crosscheck import robust as peer
from pandas_lsq.crosscheck.comparison import compare
from pandas_lsq.direct.summaries import scatter_in
from pandas_lsq.intake.clusters import cluster_codes
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.rows import Rows
from pandas_lsq.intake.scale import ErrorRule


def plain(
    means: list[pd.Series], rows: Rows, rule: ErrorRule, clusters: Groups | None
) -> dict[int, pd.DataFrame]:
    found = {}
    for place, members in enumerate(rows.members()):
        own, part = means[place], rows.table.take(members)
        theirs = direct.mean(
            part.columns[0],
            part.kind,
            part.given(),
            rule.apriori and not (rule.name == "larger" and own["sigma0"] > 1),
            scatter_in(rows, part),
            sandwich=rule.is_sandwich,
            clusters=cluster_codes(clusters, members),
        )
        found[place] = compare(own, theirs)
    return found


def robust(
    means: list[pd.Series], rows: Rows, rule: ErrorRule, estimator: str
) -> dict[int, pd.DataFrame]:
    scale = rule.name or ("apriori" if rule.apriori else "aposteriori")
    claims = [
        peer.Claim(estimator=estimator, scale=scale, params=[own["mean"]], sigma0=own["sigma0"])
        for own in means
    ]
    found, members = {}, list(rows.members())
    for place in peer.with_counterpart(claims):
        part = rows.table.take(members[place])
        theirs = peer.mean(part.columns[0], part.kind, part.given(), claims[place])
        found[place] = compare(means[place], theirs)
    return found
