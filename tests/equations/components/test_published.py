"""Fits with components, against published analyses and against R."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.dense_reml import trials
from tests.support import close, reference

CASES = {
    "dyestuff": ("Yield ~ 1 + (1|Batch)", {}),
    "dyestuff2": ("Yield ~ 1 + (1|Batch)", {}),
    "oxide": ("Thickness ~ 1 + (1|Lot/Wafer)", {}),
    "penicillin": ("diameter ~ 1 + (1|plate) + (1|sample)", {}),
    "sleepstudy": ("Reaction ~ Days + (1|Subject)", {}),
    "sleepstudy_rescale": ("Reaction ~ Days", {"rescale": "half"}),
    "bcg_reml": ("yi ~ ablat", {"constant_error": "trial", "sigma": "u"}),
}
NAMES = {"within": "residual", "half[early]": "early", "half[late]": "late"}


def reach(fit):
    """The half-widths of `conf_int`, in standard errors."""
    return (fit.conf_int()["upper"] - fit.params) / fit.se


@pytest.mark.parametrize("path", reference("models/expected.json"))
@pytest.mark.parametrize("case", CASES)
def test_every_figure_of_the_reference(path, case):
    entry, (model, options) = json.loads(path.read_text())[case], CASES[case]
    df = pd.read_csv(path.with_name(entry["file"]))
    if "vi" in df:
        df["u"] = df["vi"] ** 0.5
    if "Days" in df:
        df["half"] = np.where(df["Days"] < 5, "early", "late")
    fit = df.lsq.fit(model, **options)
    table = fit.components.rename(NAMES)
    columns = {
        "b": fit.params,
        "se": fit.se,
        "dof": reach(fit),
        "sd": table["sigma"],
        "var": table["sigma"] ** 2,
        "profile_lower_sd": table["lower"],
        "profile_upper_sd": table["upper"],
    }
    if case == "sleepstudy":
        columns["constant_error"] = fit.constant_errors("Subject")["value"]
    ours = {f"{kind}_{name}": x for kind, series in columns.items() for name, x in series.items()}
    for name, right in entry["recomputed"].items():
        # R's searches stop at about six digits.
        close(ours[name], stats.t.isf(0.025, right) if name[:3] == "dof" else right, 2e-5)
    assert fit.crosscheck()["agrees"].all()


def test_weighted_nested_and_crossed_as_lme4():
    """lme4 2.0 and lmerTest 3.2: lmer(y ~ x + (1|lab/day) + (1|operator), weights = p)."""
    fit = trials().lsq.fit("y ~ x + (1|lab/day) + (1|operator)", weight="p")
    close([*fit.params, *fit.se], [2.2193448, 2.3193049, 0.74009677, 0.18629182], 1e-7)
    close(fit.components["sigma"], [0.91879009, 0.85322279, 0.80456566, 2.02147653], 1e-6)
    close(reach(fit), stats.t.isf(0.025, [7.993885, 83.127308]), 1e-6)
    right = [0.29323595, 0.80003432, -0.20956354, -0.88370672]
    close(fit.constant_errors("operator")["value"], right, 1e-6)


def test_stated_errors_and_jitter_as_metafor():
    """metafor 4.8: rma.mv(y, u^2, mods = ~x, random = list(~1|lab/day, ~1|row))."""
    fit = trials().lsq.fit("y ~ x + (1|lab/day)", sigma="u", jitter=True)
    close([*fit.params, *fit.se], [1.9960679, 2.3924775, 0.65587134, 0.20826181], 1e-6)
    close(fit.components["sigma"], [0.90800119, 0.76876364, 1.94796213], 1e-5)
    close(fit.components.loc["lab", ["lower", "upper"]], [0, 2.8528509], 1e-6)
    right = [[-0.942168418, 0.69837452], [-0.022527075, 0.68962144], [0.599702224, 0.65588068]]
    close(fit.constant_errors("lab")[["value", "se"]][:3], right, 1e-5)


def test_a_level_and_classes_as_nlme():
    """nlme 3.1: lme(y ~ x, random = ~1|lab, weights = varIdent(form = ~1|kind))."""
    fit = trials().lsq.fit("y ~ x", constant_error="lab", rescale="kind")
    close([*fit.params, *fit.se], [2.0064631, 2.3794646, 0.64778052, 0.22109926], 1e-6)
    assert list(fit.components.index) == ["lab", "kind[A]", "kind[B]"]
    close(fit.components["sigma"], [0.9285338, 2.2008021, 2.6272003], 1e-5)
    assert fit.components["groups"].tolist() == [5, 36, 54]
