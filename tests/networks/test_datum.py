"""The datum on a line, in a plane and in space, against dense algebra and SciPy's search."""

from itertools import combinations

import numpy as np
import pytest
from scipy import linalg, optimize

from pandas_lsq.networks.datum import Datum
from pandas_lsq.numerics.solvers.sparse import Equations, Normal
from tests.support import close

POINTS = 6
LINES = np.array(list(combinations(range(POINTS), 2))).T
CHOSEN = np.arange(POINTS) < 5
# Axes, whether azimuths and lengths are observed, the fixed points, and the defect by the book.
NETS = [
    (1, True, True, 0, 1),
    (1, True, True, 1, 0),
    (2, False, True, 0, 3),
    (2, False, False, 0, 4),
    (2, True, False, 1, 1),
    (3, True, True, 0, 3),
    (3, False, True, 0, 4),
    (3, True, False, 0, 4),
    (3, False, False, 0, 5),
    (3, False, False, 1, 2),
    (3, False, False, 2, 0),
]


@pytest.fixture(params=NETS, ids=str)
def net(request):
    axes, azimuths, lengths, pins, defect = request.param
    datum = Datum.of(
        LINES,
        axes=axes,
        fixed=np.arange(POINTS) < pins,
        chosen=CHOSEN,
        orienting=np.full(LINES.shape[1], azimuths),
        scaling=np.full(LINES.shape[1], lengths),
    )
    assert datum.defect == defect

    def observe(x):
        """Analytic, so that a complex step gives its derivatives."""
        line = np.diff(x.reshape(POINTS, axes)[LINES], axis=0)[0]
        if axes == 1:
            return line[:, 0]
        azimuth, length = np.arctan(line[:, 0] / line[:, 1]), np.sqrt((line**2).sum(axis=1))
        seen = [np.diff(azimuth), *[azimuth] * azimuths, *[length] * lengths]
        return np.concatenate([*seen, *(line[:, 2:].T / length)])

    places = np.random.default_rng(0).uniform(-1, 1, (POINTS, axes))
    steps = places.ravel() + 1e-30j * np.eye(places.size)
    return datum, places, np.column_stack([observe(x).imag * 1e30 for x in steps])


def test_the_anchors_are_just_enough(net):
    datum, places, design = net
    held = datum.anchors(places).ravel()
    assert held.sum() == datum.defect + datum.axes * datum.fixed.sum()
    assert np.linalg.matrix_rank(design[:, ~held]) == (~held).sum()


def test_cofactors_are_those_of_the_bordered_normal_equations(net):
    datum, places, design = net
    unknowns, held = np.arange(places.size), datum.anchors(places).ravel()
    columns = np.tile(unknowns, (len(design), 1))
    equations = Equations(columns=columns, slopes=design, held=held, units=unknowns // datum.axes)
    pinned = np.eye(places.size)[datum.fixed.repeat(datum.axes)]
    unseen = linalg.null_space(np.vstack([design, pinned]), rcond=1e-10).T
    border = np.vstack([pinned, unseen * CHOSEN.repeat(datum.axes)])
    whole = np.block([[design.T @ design, border.T], [border, np.zeros((len(border),) * 2)]])
    right = linalg.inv(whole)[: places.size, : places.size]
    close(datum.cofactors(Normal(equations), places).matrix(), right, 1e-9, 1e-11)


def test_the_chosen_points_move_least(net):
    datum, places, _ = net
    shifts, turns, stretches = datum.shifts[0], datum.turns[0], datum.stretches[0]

    def moved(x):
        turn, size, shift = x[0] * turns, 1 + x[1] * stretches, x[2:] * shifts
        matrix = np.eye(3)
        matrix[:2, :2] = [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
        return places[0] + shift + size * (places - places[0]) @ matrix[: datum.axes, : datum.axes]

    start = np.array([0.7, 0.3, 5, -2, 1])[: 2 + datum.axes]
    noise = np.random.default_rng(1).normal(0, 0.01, places.shape)
    given = moved(start) + noise * ~datum.fixed[:, None]
    given[4] = np.nan
    best = optimize.least_squares(
        lambda x: (moved(x) - given)[:4].ravel(), start, "3-point", xtol=1e-15, ftol=1e-15
    ).x
    ours, turn = datum.settle(places, given)
    close(ours, moved(best), 0, 1e-7)
    close(turn, best[0] * turns, 0, 1e-7)
