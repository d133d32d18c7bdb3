"""The worked examples of JCGM 100 (the GUM) and JCGM 101."""

import json
import math

import pandas as pd
import pytest

from pandas_lsq import LsqWarning, Uncertainty
from tests.support import close, printed, reference

pytestmark = pytest.mark.parametrize("path", reference("models/expected.json"))
STATED = Uncertainty("u", dof="dof", law="distribution")


def case(path, name, **options):
    entry = json.loads(path.read_text())[name]
    frame = pd.read_csv(path.parent / entry["file"], **options)
    return frame, entry["model"].partition(" ")[0], entry["published"], entry["recomputed"]


def test_end_gauge(path):
    frame, model, book, exact = case(path, "gum_h1", index_col="name")
    found = frame.lsq.budget("value", model, sigma=STATED, alpha=0.01)
    result, parts = found.results.loc["result"], found.inputs.loc["result", "contribution"]
    printed(result[["value", "se"]], book["value"], book["u"])
    printed(parts[["d_theta", "d_alpha"]], book["component_d_theta"], book["component_d_alpha"])
    assert math.floor(result["dof"]) == int(book["dof_floor"])
    close(result[["se", "dof", "k"]], [exact["u"], exact["dof"], exact["k99_at_16"]], 1e-8)
    close(
        [result["upper"] - result["value"], result["value"] - result["lower"]], exact["U99"], 1e-8
    )
    assert "50000838 ± 92" in repr(found) and "second order" in repr(found)
    assert found.crosscheck()["agrees"].all()


def test_resistance_and_reactance(path):
    readings, _, book, exact = case(path, "gum_h2")
    means, models = readings.agg(["mean", "sem"]).T, {"R": "V/I*cos(phi)", "X": "V/I*sin(phi)"}
    models["Z"] = "V/I"
    by_corr = means.lsq.budget(
        "mean", models, sigma=Uncertainty("sem", dof=4), corr=readings.corr()
    )
    by_cov = means.lsq.budget("mean", models, cov=readings.cov() / 5)
    for found in by_corr, by_cov:
        ours = found.results["value"].to_dict() | found.results["se"].add_prefix("u").to_dict()
        ours |= {f"r{a}{b}": found.corr.loc[a, b] for a, b in ("RX", "RZ", "XZ")}
        printed([ours[name] for name in book], *book.values())
        close(list(ours.values()), [exact[name] for name in ours], 1e-8)
        close(found.cov.loc["R", "X"], exact["rRX"] * exact["uR"] * exact["uX"], 1e-7)
        assert found.crosscheck()["agrees"].all()
    close(by_corr.results["dof"], exact["dof"])
    printed(by_corr.results["k"], *["2.776"] * 3)
    assert (by_cov.results["dof"] == math.inf).all() and "exactly known" in repr(by_cov)


def test_mass_calibration(path):
    frame, model, book, _ = case(path, "jcgm101_mass", index_col="name")
    with pytest.warns(LsqWarning, match="linear rule.*method='monte-carlo'"):
        linear = frame.lsq.budget("value", model, sigma=STATED)
    printed(linear.results["se"], book["u_linear"])
    assert "!! The linear rule" in repr(linear)
    found = frame.lsq.budget("value", model, sigma=STATED, method="monte-carlo")
    figures = [float(book[name]) for name in ("mc_mean", "mc_sd", "sym_lo", "sym_hi")]
    close(found.results.loc["result", ["value", "se", "lower", "upper"]], figures, 0, 0.0005)
    assert found.crosscheck()["agrees"].all()
