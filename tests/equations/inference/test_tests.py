"""`test`, `compare` and `lack_of_fit`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from pandas_lsq import LsqError, LsqWarning
from tests.equations.inference.test_criteria import COV, DF, LEGS
from tests.support import close

FIT, PEER = DF.lsq.fit("y ~ a + b", weight="p"), smf.wls("y ~ a + b", DF, weights=DF["p"]).fit()
VERDICT = ["statistic", "p_value"]


def test_against_statsmodels():
    close(FIT.test(), np.column_stack([PEER.params, PEER.bse, PEER.tvalues, PEER.pvalues]), 1e-10)
    table, each = FIT.test("a + b = 1", "Intercept = 3"), PEER.t_test("a + b = 1, Intercept = 3")
    close(table[:2], np.column_stack([each.effect - [1, 3], each.sd, each.tvalue, each.pvalue]))
    both = PEER.f_test("a + b = 1, Intercept = 3")
    close(table.loc["all", VERDICT], [both.fvalue, both.pvalue])
    assert table.equals(FIT.test(["a + b = 1", "Intercept = 3"]))
    known = PEER.model.fit(cov_type="fixed scale").wald_test("a = 2, b = -1", scalar=True)
    ours = DF.lsq.fit("y ~ a + b", sigma="u").test("a = 2", "b = -1")
    close(ours.loc["all", VERDICT], [known.statistic, known.pvalue], 1e-10)


@pytest.mark.filterwarnings("ignore:.*clusters.*:pandas_lsq.LsqWarning")
def test_clusters():
    peer = smf.ols("y ~ a + b", DF).fit(
        cov_type="cluster", cov_kwds={"groups": DF["g"]}, use_t=True
    )
    fit, right = DF.lsq.fit("y ~ a + b", cluster="g"), peer.f_test("a = 2, b = 0")
    close(fit.test()["p_value"], peer.pvalues, 1e-9)
    close(fit.test("a = 2", "b = 0").loc["all", VERDICT], [right.fvalue, right.pvalue], 1e-9)
    with pytest.warns(LsqWarning, match="too many for so few"):
        table = DF.lsq.fit("y ~ a + b", cluster="k").test("Intercept = 0", "a = 0", "b = 0")
    assert table.loc["all"].isna().all()
    with pytest.raises(LsqError, match=r"test\(\)"):
        fit.compare(DF.lsq.fit("y ~ a"))


def test_adjustments():
    frame, cov = pd.DataFrame({"v": [59.0, 60.5, 61.7]}, list("abc")), COV[:3, :3]
    larger = frame.lsq.adjust("v", "a + b + c = 180", cov=cov)
    rows = np.array([[1, 1, 1], [1, -1, 0]])
    gaps = rows @ frame["v"] - [180, 0]
    fall = gaps @ np.linalg.solve(rows @ cov @ rows.T, gaps) - gaps[0] ** 2 / cov.sum()
    smaller = frame.lsq.adjust("v", ["a + b + c = 180", "a = b"], cov=cov)
    close([larger.compare(smaller)["statistic"], larger.test("a = b").iloc[0, 2] ** 2], fall)
    close(smaller.aic - larger.aic, fall - 2, 1e-10)
    assert larger.conf_int(method="profile").equals(larger.conf_int())
    with pytest.raises(LsqError, match="cannot give"):
        larger.compare(frame.lsq.adjust("v", ["a = 55", "a = b"], cov=cov))


def test_odd_names_and_offsets():
    ours = DF.lsq.fit("y ~ C(g)").test("`C(g)[T.1]` = `C(g)[T.2]`")
    close(ours["p_value"], [smf.ols("y ~ C(g)", DF).fit().t_test([0, 1, -1, 0]).pvalue])
    far = DF.assign(a=DF["a"] + 1e8).lsq.fit("y ~ a").test("Intercept = 0", "a = 0")
    close(far.loc["all", "statistic"], smf.ols("y ~ a", DF).fit().f_test(np.eye(2)).fvalue, 1e-6)


def test_nonlinear_and_dependent_equations():
    fit = DF.lsq.fit("y ~ a + b", sigma=0.05)
    (_, a, b), cov = fit.params, fit.cov.to_numpy()[1:, 1:]
    close(fit.test("a * b = -2").iloc[0, :2], [a * b + 2, np.sqrt([b, a] @ cov @ [b, a])])
    plain = fit.test("a = -b", "Intercept = 2 * a").loc["all", VERDICT]
    for third in ("Intercept = -2 * b", "Intercept / b = -2"):
        close(fit.test("a = -b", "Intercept = 2 * a", third).loc["all", VERDICT], plain)
    for pair in (["a = 1", "2 * a = 3"], ["a * b = -2", "a * b = -3"]):
        with pytest.raises(LsqError, match="contradicts"):
            fit.test(*pair)
    with pytest.warns(LsqWarning, match="bends"):
        FIT.test("1 / (a - 2) = 0")


def test_what_is_held_fixed():
    fit = DF.lsq.fit("y ~ a + b", constraints="a + b = 1")
    table = fit.test("a + b = 1", "a = 2", "b = -1")
    assert table["se"].iloc[0] == 0 and table.iloc[0][VERDICT].isna().all()
    close(
        table.loc["all", "p_value"],
        smf.ols("I(y - b) ~ I(a - b)", DF).fit().t_test(([0, 1], 2)).pvalue,
    )
    for pair in (["a = 2", "b = 0"], ["a + b = 2", "a = 1"]):
        with pytest.warns(LsqWarning, match="holds fixed"):
            assert fit.test(*pair).loc["all"].isna().all()


def test_networks():
    free, held = LEGS.lsq.differences("h", free=True), LEGS.lsq.differences("h", fixed={"A": 0})
    design = pd.DataFrame({"B": [1, -1, 0, 0], "C": [0, 1, -1, 1], "h": LEGS["h"]})
    right = smf.ols("h ~ 0 + B + C", design).fit()
    both = right.f_test(np.eye(2))
    for net in (free, held):
        close(
            net.test("A = 0", "B = 0", "C = 0").loc["all", VERDICT],
            [both.fvalue, both.pvalue],
            1e-9,
        )
    tighter = LEGS.lsq.differences("h", fixed={"A": 0, "B": 1.2})
    close(free.compare(tighter)["p_value"], right.t_test("B = 1.2").pvalue, 1e-9)
    points = np.arange(6_000)
    chain = pd.DataFrame({"station": points, "target": points + 1, "h": 0.5})
    net = chain.lsq.differences("h", sigma=1.0, fixed={0: 0})
    close(net.test("`104` = `100`", "`5909` = `5900`")["statistic"], [1, 1.5, 3.25], 1e-6)
    assert len(net.test()) == 6_001


def test_components_agree_with_conf_int_and_with_the_analysis_of_variance():
    fit = DF.lsq.fit("y ~ a + (1|g)")
    for name, limit in fit.conf_int(0.1)["upper"].items():
        close(
            fit.test(f"{name} = {limit!r}")["p_value"], [0.1], 1e-7
        )  # older SciPy's t has 8 digits
    close(fit.test().loc["a"], fit.test("a = 0").iloc[0])
    rng, plot = np.random.default_rng(1), np.arange(36) // 4
    frame = pd.DataFrame({"plot": plot, "b": plot % 3 == 1, "c": plot % 3 == 2}).astype(float)
    frame["y"] = 3 * rng.normal(size=9)[plot] + rng.normal(size=36)
    right = smf.ols("y ~ b + c", frame.groupby("plot").mean()).fit()
    ours = frame.lsq.fit("y ~ b + c + (1|plot)").test("b = 0", "c = 0").loc["all", VERDICT]
    close(ours, [right.fvalue, right.f_pvalue], 1e-5)


def verdict(larger, smaller):
    statistic, chance, dof = larger.fit().compare_f_test(smaller.fit())
    return [statistic, dof, chance]


@pytest.mark.parametrize(
    ("options", "peer"),
    [
        ({"weight": "p"}, lambda f, df: smf.wls(f, df, weights=df["p"])),
        ({"count": "k"}, lambda f, df: smf.ols(f, df.loc[df.index.repeat(df["k"])])),
        ({"cov": COV, "scale": "aposteriori"}, lambda f, df: smf.gls(f, df, sigma=COV)),
    ],
)
def test_compare_and_lack_of_fit(options, peer):
    right = verdict(peer("y ~ C(g)", DF), peer("y ~ g", DF))
    line = DF.lsq.fit("y ~ g", **options)
    curve = DF.lsq.fit_nonlinear("y", "c**3 + d * g", start={"c": 1, "d": 1}, **options)
    for fit in (line, curve):
        close(DF.lsq.fit("y ~ C(g)", **options).compare(fit), right, 1e-9)
        close(fit.lack_of_fit(), right, 1e-9)
    right = verdict(peer("y ~ g", DF), peer("y ~ 1", DF))
    close(curve.compare(DF.lsq.fit("y ~ 1", **options)), right, 1e-9)


def test_stated_errors_give_chi2():
    fall = np.subtract(*(smf.wls(f, DF, weights=DF["p"]).fit().ssr for f in ("y ~ g", "y ~ C(g)")))
    right, line = [fall, 2, stats.chi2.sf(fall, 2)], DF.lsq.fit("y ~ g", sigma="u")
    close(line.lack_of_fit()[["statistic", "dof", "p_value"]], right, 1e-9)
    close(DF.lsq.fit("y ~ C(g)", sigma="u").compare(line), right, 1e-9)


def test_large_offsets_and_mirrored_settings():
    frame = DF.assign(y=(DF["y"] * 64).round() / 64, x=2 * DF["g"] - 3)
    right = verdict(smf.ols("y ~ C(x)", frame), smf.ols("y ~ I(x**2)", frame))
    far = frame.assign(y=frame["y"] + 2.0**40)
    close(far.lsq.fit("y ~ I(x**2)").lack_of_fit(), right, 1e-10)
    close(far.lsq.fit("y ~ C(x)").compare(far.lsq.fit("y ~ I(x**2)")), right, 1e-10)


def test_a_larger_fit_with_no_redundancy():
    exact, line = (DF[:3].lsq.fit(formula, sigma="u") for formula in ("y ~ a + b", "y ~ a"))
    close(exact.compare(line)["statistic"], smf.wls("y ~ a", DF[:3], weights=DF["p"][:3]).fit().ssr)


def test_compare_from_sums():
    def added(formula, weight="p"):
        return sum(p.lsq.normal_equations(formula, weight=weight) for p in (DF[:9], DF[9:])).solve()

    right = verdict(PEER.model, smf.wls("y ~ a", DF, weights=DF["p"]))
    for larger in (added("y ~ a + b"), FIT):
        close(larger.compare(added("y ~ a")), right, 1e-10)
    with pytest.raises(LsqError, match="sums"):
        FIT.compare(added("y ~ a", "u"))
    with pytest.warns(LsqWarning, match="special case"):
        FIT.compare(added("y ~ g"))
    with pytest.raises(LsqError, match="needs the rows"):
        added("y ~ g").lack_of_fit()


@pytest.mark.parametrize(
    ("frame", "formula", "options", "reason"),
    [
        (DF[1:], "y ~ a", {"weight": "p"}, "40 observations"),
        (DF, "u ~ a", {"weight": "p"}, "observed values differ"),
        (DF, "y ~ a", {}, "weights differ"),
        (DF, "y ~ a", {"sigma": "u"}, "stated errors"),
        (DF, "y ~ a + b + u", {"weight": "p"}, "on the larger fit"),
        (DF, "y ~ a + u", {"weight": "p"}, "aic"),
        (DF, "y ~ u", {"weight": "p"}, "cannot give"),
        (DF, "y ~ a + (1|g)", {"weight": "p"}, "components"),
        (DF, "y ~ a", {"by": "g"}, "GroupedFit"),
    ],
)
def test_compare_refuses(frame, formula, options, reason):
    with pytest.raises(LsqError, match=reason):
        FIT.compare(frame.lsq.fit(formula, **options))


def test_a_curve_that_does_not_hold_the_smaller_model():
    frame = DF.assign(y=np.exp(DF["a"]) + DF["b"] / 10)
    curve = frame.lsq.fit_nonlinear("y", "c * exp(d * a)", start={"c": 1, "d": 1})
    with pytest.warns(LsqWarning, match="does not hold"):
        curve.compare(frame.lsq.fit("y ~ 0 + a"))


def test_lack_of_fit_refuses():
    line = {"model": "c + d * g", "start": {"c": 0, "d": 1}}
    for fit, reason in [
        (FIT, "no two rows"),
        (DF.lsq.fit("y ~ C(g)"), "more settings"),
        (DF.lsq.fit("y ~ a", count="k"), "agree exactly"),
        (DF.lsq.fit_nonlinear("y", **line, sigma="u", x_sigma={"g": 0.1}), "x_sigma"),
        (LEGS.lsq.differences("h", free=True), "has none"),
    ]:
        with pytest.raises(LsqError, match=reason):
            fit.lack_of_fit()


def test_names_that_need_backticks_and_chained_equations():
    frame = DF.assign(g=np.resize(["u", "v"], len(DF)))
    for formula in ("y ~ a * C(g)", "y ~ g + exp(a):b + I(b**2)"):
        fit = frame.lsq.fit(formula)
        for name in (name for name in fit.params.index if not name.isidentifier()):
            with pytest.raises(LsqError, match="backticks") as refusal:
                fit.test(f"2 * {name} = 0")
            assert f"`{name}`" in str(refusal.value)
            assert fit.test(f"`{name}` = 0")["value"].item() == fit.params[name]
    with pytest.raises(LsqError, match="give the two equations"):
        FIT.test("a = Intercept = 1")
