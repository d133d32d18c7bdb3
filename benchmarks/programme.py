"""Every contest, in the order of the published table."""

from benchmarks import budgets, components, contests, curves, robust, sandwich, shared

CONTESTS = contests.CONTESTS | components.CONTESTS | shared.CONTESTS | curves.CONTESTS
CONTESTS |= robust.CONTESTS | sandwich.CONTESTS | budgets.CONTESTS
