"""A stop is a minimum: not a maximum or a saddle, but perhaps on a kink or a curved constraint."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar

import pandas_lsq
from pandas_lsq import LsqWarning
from tests.support import close

HINGE = "h + a*minimum(x-c, 0) + b*maximum(x-c, 0)"


def hinge(x, h, a, b, c):
    return h + np.where(x < c, a, b) * (x - c)


def hinge_at(frame, c):
    """With the breakpoint held the model is linear."""
    x = frame["x"].to_numpy()
    design = np.column_stack([np.ones(len(x)), np.minimum(x - c, 0), np.maximum(x - c, 0)])
    params = np.linalg.lstsq(design, frame["y"], rcond=None)[0]
    return params, np.square(frame["y"] - design @ params).sum()


@pytest.fixture
def knee():
    return pd.DataFrame({"x": np.arange(1.0, 8), "y": [1, 2, 2.9, 4.2, 3.9, 4, 4]})


@pytest.mark.parametrize("model", ["sin(x + phi)", lambda x, phi: np.sin(np.asarray(x + phi))])
def test_a_start_on_the_maximum(model):
    x = np.arange(12) * np.pi / 6
    result = pd.DataFrame({"x": x, "y": -np.sin(x)}).lsq.fit_nonlinear("y", model, start={"phi": 0})
    close(np.cos(result.params["phi"]), -1.0)


def test_a_start_on_a_saddle():
    # Two lines, and a start midway, from which symmetry lets no step leave.
    x = np.linspace(-6, 6, 49)
    frame = pd.DataFrame({"x": x, "y": np.exp(-((x - 1.5) ** 2)) + np.exp(-((x + 1.5) ** 2))})
    result = frame.lsq.fit_nonlinear("y", "a*exp(-(x - m)**2)", start={"a": 1, "m": 0})

    def profile(m):
        shape = np.exp(-((x - m) ** 2))
        return -((shape @ frame["y"]) ** 2) / (shape @ shape)

    close(abs(result.params["m"]), minimize_scalar(profile, (1, 1.5, 2), tol=1e-12).x, 1e-7)


@pytest.mark.parametrize("model", [HINGE, hinge])
@pytest.mark.parametrize("origin", [0, 2459015])
def test_a_minimum_on_a_kink(knee, model, origin):
    start = {"h": 4, "a": 1, "b": 0, "c": origin + 3.8}
    with pytest.warns(LsqWarning, match="on a kink.*rough"):
        result = knee.assign(x=knee["x"] + origin).lsq.fit_nonlinear("y", model, start=start)
    close(result.params - [0, 0, 0, origin], [*hinge_at(knee, 4)[0], 4], 0, 1e-6)
    assert (result.se > 0).all()


def test_a_kink_with_a_bound(knee):
    start = {"h": 4, "a": 1, "b": 0.1, "c": 3.8}
    with pytest.warns(LsqWarning) as told:
        result = knee.lsq.fit_nonlinear("y", HINGE, start=start, bounds={"b": (0, None)})
    assert sorted("kink" in str(w.message) for w in told) == [False, True]
    a, h = np.polyfit(np.minimum(knee["x"] - 4, 0), knee["y"], 1)
    close(result.params, [h, a, 0, 4], 0, 1e-6)


@pytest.mark.parametrize("constraint", ["a = 1", "a**3 + a = 2"])
def test_a_kink_with_a_constraint(knee, constraint):
    start = {"h": 4, "a": 1.1, "b": 0, "c": 3.8}
    knee.loc[3, "y"] = 4.5
    with pytest.warns(LsqWarning, match="kink"):
        result = knee.lsq.fit_nonlinear("y", HINGE, start=start, constraints=constraint)
    x = knee["x"] - 4
    b, h = np.polyfit(np.maximum(x, 0), knee["y"] - np.minimum(x, 0), 1)
    close(result.params, [h, 1, b, 4], 0, 1e-6)


@pytest.mark.filterwarnings("ignore:the minimum lies on a kink")
@pytest.mark.parametrize("model", [HINGE, hinge])
def test_broken_lines_end_on_a_minimum_of_their_profile(model):
    rng, on_kinks = np.random.default_rng(5), 0
    for _ in range(15):
        x = np.arange(15.0)
        frame = pd.DataFrame({"x": x, "y": hinge(x, 3, 1, -0.5, 7) + rng.normal(0, 0.3, 15)})
        result = frame.lsq.fit_nonlinear("y", model, start={"h": 2, "a": 1, "b": 0, "c": 6.3})
        c = result.params["c"]
        params, pvv = hinge_at(frame, c)
        close(result.params[:3], params, 0, 1e-6)
        assert pvv < min(hinge_at(frame, c + step)[1] for step in (-1e-4, 1e-4))
        on_kinks += abs(c - round(c)) < 1e-6
    assert on_kinks


def test_a_smooth_minimum_is_no_kink(knee):
    knee.loc[3, "y"] = 3.7
    result = knee.lsq.fit_nonlinear("y", HINGE, start={"h": 4, "a": 1, "b": 0, "c": 3.8})
    left, right = (np.polyfit(part["x"], part["y"], 1) for part in (knee[:3], knee[3:]))
    close(result.params["c"], np.roots(left - right)[0])


def test_large_residuals():
    # Gauss-Newton steps grow from any start here, however near.
    frame = pd.DataFrame({"t": [1.0, 2, 3], "y": [2.0, 4, -8]})
    t, y = frame["t"], frame["y"]
    right = brentq(lambda k: ((y - np.exp(k * t)) * t * np.exp(k * t)).sum(), -2, 0, xtol=1e-15)
    close(frame.lsq.fit_nonlinear("y", "exp(k*t)", start={"k": 1}).params["k"], right)


def on_circle(design, y, a, b):
    """The minimum over the angle that lies nearest to (a, b)."""

    def slope(angle):
        along = design @ [-np.sin(angle), np.cos(angle)]
        return along @ (design @ [np.cos(angle), np.sin(angle)] - y)

    angle = np.arctan2(b, a)
    assert slope(angle - 1e-3) < 0 < slope(angle + 1e-3)
    angle = brentq(slope, angle - 1e-3, angle + 1e-3, xtol=1e-15)
    return np.cos(angle), np.sin(angle)


@pytest.mark.parametrize("radius", [0.05, 0.5, 2, 5, 100])
@pytest.mark.parametrize("nonlinear", [False, True])
def test_a_circle_far_from_the_free_fit(radius, nonlinear):
    rng = np.random.default_rng(1)
    for _ in range(5):
        design, angle = rng.normal(size=(20, 2)) * [1, 3], rng.uniform(0, 7)
        y = radius * design @ [np.cos(angle), np.sin(angle)] + rng.normal(0, 0.05, 20)
        frame, circle = pd.DataFrame(design, columns=["u", "v"]).assign(y=y), "a**2 + b**2 = 1"
        if nonlinear:
            start = {"a": 0.6, "b": 0.8}
            result = frame.lsq.fit_nonlinear("y", "a*u + b*v", start=start, constraints=circle)
        else:
            result = frame.set_axis(["a", "b", "y"], axis=1).lsq.fit(
                "y ~ a + b - 1", constraints=circle
            )
        close(result.params, on_circle(design, y, *result.params), 0, 1e-9)
        assert result.dof == 19


def test_a_correction_does_not_end_on_the_far_point():
    # From (0.1, 0) inside the ellipse, the end of the long axis is locally the farthest point.
    frame = pd.DataFrame({"value": [0.1, 0.0]}, index=["u", "v"])
    result = frame.lsq.adjust("value", "u**2/4 + v**2 = 1")
    u = 0.1 / (1 - 1 / 4)
    close(result.params.abs(), [u, np.sqrt(1 - u**2 / 4)], 1e-9)


def test_a_correction_from_far_outside():
    frame = pd.DataFrame({"value": [40.0, 30.0], "sd": [1, 3]}, index=["u", "v"])
    result = frame.lsq.adjust("value", "u**2 + v**2 = 1", sigma="sd")
    close(result.params, on_circle(np.diag([1, 1 / 3]), [40, 10], *result.params), 0, 1e-8)


def test_a_square_at_zero_is_no_kink():
    frame = pd.DataFrame({"x": [1.0, 2, 3], "y": [-1.0, -2.1, -2.9]})
    with pytest.raises(pandas_lsq.ConvergenceError):
        frame.lsq.fit_nonlinear("y", "k**2 * x", start={"k": 1})
    with pytest.warns(LsqWarning, match="kink"):
        close(frame.lsq.fit_nonlinear("y", "abs(k) * x", start={"k": 1}).params, 0, 0, 1e-6)


@pytest.mark.parametrize(
    ("model", "start", "right"),
    [
        ("a*cos(w*x)", {"a": 1, "w": 0}, [2, 0.2]),
        ("sqrt(a**2 + (w*x)**2)", {"a": 0, "w": 1}, [2, 0.2]),
    ],
)
def test_a_start_where_an_unknown_has_no_slope(model, start, right):
    x = np.linspace(1, 10, 20)
    y = 2 * np.cos(0.2 * x) if "cos" in model else np.hypot(2, 0.2 * x)
    close(
        pd.DataFrame({"x": x, "y": y}).lsq.fit_nonlinear("y", model, start=start).params.abs(),
        right,
    )


@pytest.mark.parametrize("seed", [11, 15, 24, 51])
def test_a_template_read_from_a_table(seed):
    x, table = np.linspace(0, 10, 80), np.linspace(-20, 30, 400)

    def model(x, a, s):
        return a * np.interp(x - s, table, np.exp(-((table - 5) ** 2)))

    y = model(x, 1, 0) + np.random.default_rng(seed).normal(size=80) * 0.05
    with pytest.warns(LsqWarning, match="kink"):
        result = pd.DataFrame({"x": x, "y": y}).lsq.fit_nonlinear(
            "y", model, start={"a": 0.5, "s": 0}
        )

    def profile(s):
        shape = model(x, 1, s)
        return -((shape @ y) ** 2) / (shape @ shape)

    s = result.params["s"]
    assert profile(s) < min(profile(s - 1e-6), profile(s + 1e-6))
