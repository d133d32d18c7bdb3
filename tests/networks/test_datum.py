"""The datum on a line, in a plane and in space, against dense algebra and SciPy's search."""

from itertools import combinations

import numpy as np
import pytest
from scipy import linalg, optimize

from pandas_lsq.networks.datum import Bonds, Datum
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
    own = np.arange(3) < (2 if axes == 2 else 3)
    live = np.tile(own[: 1 if axes == 1 else 3], (POINTS, 1))
    coordinates = np.flatnonzero(live)
    stops = tuple(coordinates[: 1 * stopped] for stopped in (azimuths, lengths, True))
    bonds = Bonds(live=live, links=np.array([coordinates[:-1], coordinates[1:]]), stops=stops)
    fixed, chosen = (live & points[:, None] for points in (np.arange(POINTS) < pins, CHOSEN))
    datum = Datum.of(bonds, fixed=fixed, chosen=chosen)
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
    design = np.zeros((len(observe(places.ravel())), live.size))
    design[:, coordinates] = np.column_stack([observe(x).imag * 1e30 for x in steps])
    return datum, np.pad(places, [(0, 0), (0, live.shape[1] - axes)]), design


def anchors(datum, places):
    return datum.anchors(datum.motions(places), np.ones(POINTS))


def test_the_anchors_are_just_enough(net):
    datum, places, design = net
    held = anchors(datum, places)
    assert held.sum() == datum.defect + (datum.fixed | ~datum.bonds.live).sum()
    assert np.linalg.matrix_rank(design[:, ~held]) == (~held).sum()


def test_cofactors_are_those_of_the_bordered_normal_equations(net):
    datum, places, design = net
    unknowns, axes = np.arange(places.size), places.shape[1]
    equations = Equations(
        columns=np.tile(unknowns, (len(design), 1)),
        slopes=design,
        held=anchors(datum, places),
        units=unknowns // axes,
    )
    pinned = np.eye(places.size)[(datum.fixed | ~datum.bonds.live).ravel()]
    unseen = linalg.null_space(np.vstack([design, pinned]), rcond=1e-10).T
    border = np.vstack([pinned, unseen * CHOSEN.repeat(axes)])
    whole = np.block([[design.T @ design, border.T], [border, np.zeros((len(border),) * 2)]])
    right = linalg.inv(whole)[: places.size, : places.size]
    close(datum.cofactors(Normal(equations), datum.motions(places)).matrix(), right, 1e-9, 1e-11)


def test_the_chosen_points_move_least(net):
    datum, places, _ = net
    live, axes = datum.bonds.live[0], places.shape[1]
    shifts, (turns, stretches) = not datum.fixed.any(), np.append(datum.open[1], [0] * 4)[3:5]

    def moved(x):
        turn, size, shift = x[0] * turns, 1 + x[1] * stretches, x[2:] * shifts * live
        matrix = np.eye(3)
        matrix[:2, :2] = [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
        return places[0] + shift + size * (places - places[0]) @ matrix[:axes, :axes]

    start = np.array([0.7, 0.3, 5, -2, 1])[: 2 + axes]
    noise = np.random.default_rng(1).normal(0, 0.01, places.shape)
    given = moved(start) + noise * ~datum.fixed * live
    given[4] = np.nan
    best = optimize.least_squares(
        lambda x: (moved(x) - given)[:4].ravel(), start, "3-point", xtol=1e-15, ftol=1e-15
    ).x
    ours = places + (datum.turn(places, given - places).reshape(-1, 3) if axes > 1 else 0)
    ours += datum.nearest(datum.motions(ours), given - ours).reshape(ours.shape)
    close(ours, moved(best), 0, 1e-7)
