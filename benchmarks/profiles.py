"""Coverage of the profile limits of nonlinear fits, beside the linear ones, by simulation."""

from benchmarks.measure import header, row
from tests.equations.inference.simulation import CASES, coverage

TRIALS = 1000


def run() -> None:
    print(f"Percent of {TRIALS:,} trials in which the 95% limits cover the truth.\n")
    header("curve", "unknown", "linear", "profile")
    for case in CASES:
        for name, shares in coverage(case, TRIALS).iterrows():
            row(case, f"`{name}`", *(f"{100 * share:.1f}" for share in shares))
