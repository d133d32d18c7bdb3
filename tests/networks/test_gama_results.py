"""Files adjusted from end to end, against Gama's own results and plain least squares."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from pandas_lsq import read_gama
from tests.networks.gama_files import Made, adjust, document, read
from tests.support import close, reference

PLACE = ["east", "north", "height"]
ERRORS = [f"se_{name}" for name in PLACE]


@pytest.mark.parametrize("path", reference("gama/*.gkf"))
def test_gamas_examples(path):
    observations, points, options = read_gama(path)
    net = observations.lsq.network(points, **options)
    right = pd.read_csv(path.with_suffix(".expected.csv"), dtype={"point": str}, index_col="point")
    for name in right:
        known = right[name].dropna()
        tolerance = (0.002, 0) if name in ERRORS else (0, 1e-5)
        close(net.points.loc[known.index, name], known, *tolerance)
    whole = pd.read_csv(path.with_name("statistics.csv"), index_col="network").loc[path.stem]
    assert (net.dof, net.defect, net.dropped) == (whole["dof"], whole["defect"], 0)
    close(net.sigma0, whole["sigma0"], 1e-4, 1e-8)  # one net has no error but that of rounding


@cache
def plain_solution():
    """SciPy on the made-up net, which never passes through a file."""
    made = Made()
    whiten = np.linalg.inv(np.linalg.cholesky(block_diag(*made.covs)))

    def misfit(step):
        return whiten @ (np.hstack(made.computed(made.truth + step)) - np.hstack(made.values))

    found = least_squares(misfit, np.zeros(8), jac="3-point", x_scale="jac", xtol=1e-14, ftol=None)
    errors = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))
    return (made.truth + found.x)[:6], errors[:6], 2 * found.cost, len(found.fun) - 8


def check_made(text):
    places, errors, squares, dof = plain_solution()
    net = adjust(text)
    found = net.points.loc[list(Made.UNKNOWN)]
    close(found[PLACE].to_numpy().ravel(), places, 0, 1e-8)
    close(found[ERRORS].to_numpy().ravel(), errors, 1e-6)
    close(net.sigma0**2 * net.dof, squares, 1e-7)
    assert net.dof == dof


@pytest.mark.parametrize("hand", ["left-handed", "right-handed"])
@pytest.mark.parametrize("axes", ["ne", "sw", "es", "wn", "en", "nw", "se", "ws"])
def test_one_net_in_every_system(axes, hand):
    check_made(Made().text(axes, hand))


@pytest.mark.parametrize(("degrees", "unit"), [(True, "deg"), (False, "gon")])
def test_one_net_in_either_unit(degrees, unit):
    text = Made().text("ws", "right-handed", lambda place: degrees)
    assert read(text)[2]["angle_unit"] == unit
    check_made(text)


def test_the_unit_of_the_results_can_be_asked_for():
    text = Made().text().replace("<parameters ", '<parameters angles="360"')
    assert read(text)[2]["angle_unit"] == "deg"
    check_made(text)


LEVELS = """<height-differences>
<dh from="A" to="B" val="1.00" stdev="2"/> <dh from="B" to="C" val="2.00" stdev="2"/>
<dh from="C" to="A" val="-2.97" stdev="2"/></height-differences>"""


def test_capitals_are_the_datum_of_a_free_net():
    points = '<point id="A" z="0" adj="Z"/><point id="B" z="1" adj="Z"/><point id="C" adj="z"/>'
    assert read(document(LEVELS, points=points))[2]["free"] == {"A": "h", "B": "h"}
    close(adjust(document(LEVELS, points=points)).points["height"], [0.005, 0.995, 2.985], 1e-9)


def test_capitals_mean_nothing_once_the_datum_is_settled():
    points = '<point id="A" z="0" fix="Z"/><point id="B" z="1" adj="Z"/><point id="C" adj="Z"/>'
    assert "free" not in read(document(LEVELS, points=points))[2]
    close(adjust(document(LEVELS, points=points)).points["height"], [0, 0.99, 2.98], 1e-9)


def test_trigonometric_levelling_takes_the_plan_as_given():
    points = '<point id="A" x="0" y="0" z="5" fix="z"/><point id="P" x="30" y="40" adj="z"/>'
    sight = '<obs from="A" from_dh="1.5"><z-angle to="P" val="50" stdev="10"/></obs>'
    close(adjust(document(sight, points=points)).points.loc["P", "height"], 56.5, 1e-9)
