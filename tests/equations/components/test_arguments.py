"""Components beside the other arguments of a fit, and what is refused."""

import pickle

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from pandas_lsq.formulas.bars import split_levels
from tests.dense_reml import Dense, trials
from tests.support import close

DF = trials(60, seed=1).assign(row=range(60), one="all", twin=lambda d: "L" + d["lab"].astype(str))


def same(fit, right, rtol=1e-7):
    close(fit.to_frame().iloc[:, :2], right.to_frame().iloc[:, :2], rtol)
    close(fit._found.sigmas, right._found.sigmas, rtol)


@pytest.mark.parametrize(
    ("text", "rest", "levels"),
    [
        ("y ~ x + (1|g)", "y~x", [["g"]]),
        ("y~(1 | a/b:c)+x", "y~1+x", [["a"], ["a", "b", "c"]]),
        ("y ~ x - 1 + (1|a) + (1||`b|c`)", "y~x-1", [["a"], ["b|c"]]),
        ("y ~ 0 + (1|C(a)) + x", "y~0+x", [["a"]]),
        ("y ~ (1|a) - 1 + x", "y~1-1+x", [["a"]]),
        ("y ~ I((x > 1) | (x < 0)) + `a|b`", "y~I((x>1)|(x<0))+`a|b`", []),
    ],
)
def test_formulas(text, rest, levels):
    found = split_levels(text)
    assert (found[0].replace(" ", ""), found[1]) == (rest, levels)


def test_every_way_to_name_the_levels():
    right = DF.lsq.fit("y ~ x + (1|lab/day)")
    assert list(right.components.index) == ["lab", "lab:day", "within"]
    assert right.constant_errors(["lab", "day"]).index.names == ["lab", "day"]
    days = DF["lab"] * 10 + DF["day"]
    same(DF.lsq.fit("y", "x", constant_error=["lab", ["lab", "day"]]), right)
    same(DF.lsq.fit("y ~ x + (1|twin)", constant_error=days.to_numpy()), right)
    same(DF.set_index("lab").lsq.fit("y ~ x + (1|lab) + (1|day:lab)"), right)
    same(DF.astype({"lab": pd.CategoricalDtype(range(9))}).lsq.fit("y ~ x + (1|lab/day)"), right)


def test_rows_that_are_left_out():
    df = DF.astype({"lab": float})
    df.loc[0, "y"], df.loc[1, "lab"], df.loc[2, "p"], df.loc[3, "kind"] = np.nan, np.nan, 0, " "
    df.loc[[0, 2], "lab"], df.loc[1, "day"] = 9, 7  # labels that only those rows have
    options = {"constant_error": "lab", "rescale": "kind", "weight": "p"}
    with pytest.warns(LsqWarning, match="is missing in 1 row"):
        fit = df.lsq.fit("y ~ x + C(day)", **options)
    same(fit, DF[4:].lsq.fit("y ~ x + C(day)", **options))
    assert (fit.n, fit.dropped, len(fit.constant_errors())) == (56, 4, 5)
    assert fit.diagnostics()["residual"].isna().tolist() == [True] * 4 + [False] * 56
    with pytest.raises(LsqError, match="'lab' is missing"):
        df.lsq.fit("x ~ (1|lab)", missing="raise")


def test_polynomials_and_models_with_no_constant():
    fit = DF.lsq.fit("y", "x", degree=3, intercept=False, constant_error="lab")
    dense = Dense.of(DF, DF["x"].to_numpy()[:, None] ** [1, 2, 3], levels=["lab"])
    params, cov, *_ = dense.at(dense.peak([1, 1]))
    close([*fit.params, *fit.se], [*params, *np.sqrt(cov.diagonal())], 1e-6)


def test_linear_constraints():
    fit = DF.lsq.fit("y ~ x + u + (1|lab)", constraints="x + u = 3")
    right = DF.lsq.fit("I(y - 3*u) ~ I(x - u) + (1|lab)")
    close(fit.to_frame().iloc[:2, :2], right.to_frame().iloc[:, :2], 1e-8)
    close(fit.components, right.components, 1e-6, gaps=True)
    assert fit.dof == right.dof and fit.crosscheck()["agrees"].all()
    held = DF.lsq.fit("y ~ x + (1|lab)", constraints=["x = 2", "Intercept = 3"])
    dense = Dense.of(DF.assign(y=DF["y"] - 3 - 2 * DF["x"]), np.empty((60, 0)), levels=["lab"])
    close(held.components["sigma"] ** 2, dense.peak([1, 1]), 1e-6)
    assert held.conf_int().to_numpy().tolist() == [[3, 3], [2, 2]] and "fixed" in repr(held)


def test_curved_constraints():
    fit = DF.lsq.fit("y ~ x + (1|lab)", constraints="Intercept * x = 6")
    right = DF.lsq.fit_nonlinear("y", "6/b + b*x", start={"b": 2}, constant_error="lab")
    close(fit.to_frame().loc["x"], right.to_frame().loc["b"], 1e-6)
    close(fit.components["sigma"], right.components["sigma"], 1e-6)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("y ~ x + (1|one)", {}, "'one' needs at least 2 groups"),
        ("y ~ x + (1|row)", {"weight": "p"}, "every group of 'row' has a single observation"),
        ("y ~ x + (1|lab) + (1|twin)", {}, "'lab' and 'twin' have the same groups"),
        ("y ~ twin + (1|lab) + (1|day)", {}, "take up the constant errors of 'lab',"),
        ("y ~ x + (1|row)", {"sigma": "u", "jitter": True}, "separate .* 'row', 'jitter'"),
        ("y ~ x", {"sigma": 2, "jitter": True, "scale": "aposteriori"}, "'jitter', 'within'"),
        ("y ~ I(row == 0)", {"rescale": DF["row"] == 0}, r"rows of 'row\[True\]' exactly"),
        ("I(lab * 0.1 + x / 3) ~ x + (1|lab)", {}, "no scatter is left"),
        ("I(0 * y) ~ (1|lab)", {}, "no scatter is left"),
        ("y ~ x", {"jitter": True}, "pass sigma="),
        ("y ~ x", {"rescale": "kind", "sigma": "u", "scale": "apriori"}, "leave one of them out"),
        ("y ~ x", {"constant_error": True}, "takes the key"),
        ("y ~ x", {"constant_error": "lba"}, "constant_error column 'lba' is not in the frame"),
        ("y ~ x", {"rescale": "knid"}, "rescale column 'knid'.*did you mean 'kind'"),
        ("y ~ x + (1|lab)", {"by": "kind"}, "does not go with by="),
        ("y ~ x", {"rescale": "kind", "cov": np.eye(60)}, "rescale= does not go with cov="),
        ("y ~ x", {"sigma": "u", "jitter": "u"}, "every class of jitter= has a single"),
        ("y ~ x", {"sigma": "u", "jitter": 0.5}, "takes True or a key"),
        ("y ~ x", {"constant_error": "lab/day"}, r"\['lab', \['lab', 'day'\]\]"),
        ("y ~ x + ((1|lab))", {}, "one pair of brackets"),
        ("y ~ x + (x|lab)", {}, "random slopes"),
        ("y ~ x + (1 + x|lab)", {}, "random slopes"),
        ("y ~ x * (1|lab)", {}, "a term of its own"),
        ("y ~ x + 1|lab", {}, "brackets of its own"),
        ("y ~ x + (1|lab + day)", {}, r"crossed levels as \(1\|a\) \+ \(1\|b\)"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(LsqError, match=message):
        DF.lsq.fit(model, **options)


def test_what_has_no_components_says_so():
    with pytest.raises(LsqError, match="constant_error="):
        DF.lsq.fit("y ~ x").constant_errors()
    with pytest.raises(LsqError, match="choose from 'lab', 'lab:day'"):
        DF.lsq.fit("y ~ (1|lab/day)").constant_errors("day")
    with pytest.raises(LsqError, match=r"use fit\(\)"):
        DF.lsq.normal_equations("y ~ x + (1|lab)")


def test_sizes_past_the_limits():
    rng = np.random.default_rng(0)
    df = pd.DataFrame(rng.integers(9000, size=(60_000, 3)), columns=["a", "b", "y"])
    with pytest.raises(LsqError, match="crossed levels 'a', 'b' are past the limit"):
        df.lsq.fit("y ~ (1|a) + (1|b)")
    with pytest.raises(LsqError, match="past the limit of 200"):
        df.lsq.fit("y ~ 1", rescale="a")


def test_the_summary_names_the_level_that_limits_each_unknown():
    text = " ".join(str(trials(sizes=(6, 0.5, 0)).lsq.fit("y ~ x + (1|lab) + (1|day)")).split())
    assert (
        "%) comes from the constant error of lab" in text.split("variance of Intercept (")[1][:50]
    )
    assert "%) comes from the ordinary error" in text.split("variance of x (")[1][:50]
    assert "lab and day are taken as crossed" in text
    assert "!! The stated errors are too small" in str(DF.lsq.fit("y ~ x + (1|lab)", sigma="u"))
    assert "!! The stated errors seem too large" in str(
        DF.lsq.fit("y ~ x", sigma=99.0, jitter=True)
    )


def test_keys_that_are_computed():
    df = DF.assign(t=pd.to_datetime(DF["lab"] * 24 + DF["day"], unit="h"))
    fit = df.lsq.fit("y ~ x", constant_error=[pd.Grouper(key="t", freq=f) for f in "Dh"])
    same(fit, DF.lsq.fit("y ~ x + (1|lab/day)"))
    assert list(fit.components.index) == ["t", "t (2)", "within"]
    fit = DF.lsq.fit("y ~ x", constant_error=lambda row: DF["lab"][row])
    same(pickle.loads(pickle.dumps(fit)), DF.lsq.fit("y ~ x + (1|lab)"))


@pytest.mark.parametrize("size", [1e2, 1e4])
def test_the_cross_check_of_a_large_constant_error(size):
    fit = DF.assign(y=DF["y"] + size * DF["lab"] ** 2).lsq.fit("y ~ x + (1|lab/day)")
    assert fit.crosscheck()["agrees"].all()


@pytest.mark.parametrize("rows", [3, 60])
def test_a_plain_fit_has_its_error_of_unit_weight(rows):
    df = DF[:rows]
    row = df.lsq.fit("y ~ x", weight="p").components.loc["within"]
    dense = Dense.of(df, np.column_stack([np.ones(rows), df["x"]]), errors=df["u"])
    peak = dense.peak([1])
    close(row["sigma"] ** 2, peak[0], 1e-6)
    close([dense.rise(peak, 0, row[end] ** 2) for end in ("lower", "upper")], 3.8414588, 1e-7)
    assert df.lsq.fit("y ~ x", sigma="u").components.empty
