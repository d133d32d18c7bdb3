"""Every contest, in the order of the published table."""

from benchmarks import components, contests, curves, shared

CONTESTS = contests.CONTESTS | components.CONTESTS | shared.CONTESTS | curves.CONTESTS
