"""Calibrations of DIN 32645, Eurachem's example A5 and Massart, as chemCal and GTC quote them."""

import json

import pandas as pd
import pytest

from tests.support import close, printed, reference

pytestmark = pytest.mark.parametrize("path", reference("models/expected.json"))


def agrees(path, name, found):
    case = json.loads(path.read_text())[name]
    close([found[key] for key in case["recomputed"]], list(case["recomputed"].values()), 1e-8)
    printed([found[key] for key in case["published"]], *case["published"].values())


def line(path, name, **options):
    return pd.read_csv(path.with_name(f"{name}.csv")).lsq.fit("y ~ x", **options)


def test_din_32645(path):
    fit = line(path, "din32645")
    sample, limits = fit.invert(3500, alpha=0.01).iloc[0], fit.detection_limits(0.01)
    found = {
        "x0": sample["value"],
        "halfwidth99": sample["upper"] - sample["value"],
        "critical": limits["critical"],
        "detection_din": 2 * limits["critical"],
        "loq": limits["quantification"],
        "lod05": fit.detection_limits()["detection"],
    }
    agrees(path, "din32645", found)


def test_eurachem_a5(path):
    fit = line(path, "eurachem_a5")
    sample = fit.invert(pd.DataFrame({"y": [0.0712, 0.0716], "cup": "A"}), by="cup").loc["A"]
    found = dict(zip(["intercept", "slope"], fit.params, strict=True))
    agrees(path, "eurachem_a5", found | {"x0": sample["value"], "u": sample["se"]})


def test_massart_weighted(path):
    samples = line(path, "massart_weighted", weight="w").invert([15, 90], weight=[1.67, 0.145])
    found = {}
    for y, row in zip((15, 90), samples.itertuples(), strict=True):
        found |= {f"x_{y}": row.value, f"u_{y}": row.se, f"half95_{y}": row.value - row.lower}
    agrees(path, "massart_weighted", found)
