"""False alarms and coverage on normal errors. `python -m benchmarks calibration` does more."""

import pytest

from tests import simulations as trials

TRIALS = 1500  # a rate of 5% is then known to ± 0.56%, and 3.5 to 6.5% is 2.7 times that


@pytest.mark.parametrize(("count", "kind"), [(3, "weight"), (10, "sigma"), (100, "equal")])
def test_constant_error(count, kind):
    alarms, _, over_chance = trials.average(trials.constant_error_alarms, TRIALS, count, kind)
    assert 0.035 <= alarms <= 0.065
    assert over_chance == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("count", "between", "kind"), [(3, 1, "weight"), (30, 0.3, "sigma")])
def test_intervals(count, between, kind):
    assert min(trials.average(trials.constant_error_coverage, TRIALS, count, between, kind)) >= 0.93


@pytest.mark.parametrize(
    "case",
    [
        (100, 3),
        (100, 3, 0.5),
        (1000, 100, 1.0),
        (300, 30, 0, "weight"),
        (300, -2),
        (400, -4, 1.0),
        (600, -6, 0.5, "equal", True),
        (300, -2, 0, "equal", True),
        (2000, -2, 0.25, "weight"),
        (300, -2, 0.5),
        (2000, -2, 1.0, "weight"),
        (3000, -3, 1.0, "weight"),
        (100, 3, 0.5, "sigma"),
    ],
)
def test_frequency(case):
    assert 0.035 <= trials.average(trials.frequency_alarm, TRIALS, *case) <= 0.065


@pytest.mark.parametrize(("kind", "constraints"), [("sigma", None), ("weight", "a + b = 1")])
def test_a_fit(kind, constraints):
    alarms, covered, variance = trials.average(trials.fit_trial, TRIALS, 12, kind, constraints)
    assert 0.035 <= alarms <= 0.065 and covered >= 0.93
    assert variance == pytest.approx(1, abs=0.035)  # ± 0.012 by chance; a wrong dof moves it 0.1
