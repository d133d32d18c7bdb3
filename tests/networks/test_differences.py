"""Personal equations and levelling."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError, LsqWarning
from tests.support import close, printed, reference
from tests.surveys import levelling_grid

LOOP = pd.DataFrame({"station": list("ABC"), "target": list("BCA"), "value": [1.0, 2.0, -2.97]})
TWO_PARTS = pd.concat([LOOP, LOOP.replace(dict(zip("ABC", "XYZ", strict=True)))])


def level(df, **options):
    return df.lsq.differences("value", station="station", target="target", **options)


@pytest.mark.parametrize("path", reference("networks/*Height*"))
def test_gama(path, engine):
    points, expected = (pd.read_csv(path / f"{n}.csv", index_col=0) for n in ("points", "expected"))
    statistics = pd.read_csv(path.parent / "statistics.csv", index_col=0).loc[path.name]
    datum = (
        {"free": points.height[points.datum]}
        if points.datum.any()
        else {"fixed": points.height[points.fixed]}
    )
    fit = level(pd.read_csv(path / "observations.csv"), sigma="sigma", scale="aposteriori", **datum)
    close(fit.to_frame().loc[expected.index, ["value", "se"]], expected, 0, 1e-8)
    close([fit.dof, fit.sigma0], statistics[["dof", "sigma0"]], 1e-6)
    assert fit.crosscheck()["agrees"].all()


def test_a_loop():
    with pytest.raises(LsqError, match=r"fixed=\{'A': 0.0\}, or pass free"):
        level(LOOP)
    fit = level(LOOP, fixed={"A": 0.0})
    close([*fit.params, fit.dof, fit.se["A"]], [0, 0.99, 2.98, 1, 0])
    close(level(LOOP, free=["A"]).to_frame(), fit.to_frame())


def test_airys_rule_for_personal_equations():
    df = pd.DataFrame(
        {"station": list("AAABBC"), "target": list("BCDCDD"), "n": [5, 2, 7, 3, 1, 4]}
    )
    df["value"] = [0.12, -0.05, 0.31, -0.2, 0.14, 0.33]
    signs = (
        pd.get_dummies(df.target)
        .astype(int)
        .sub(pd.get_dummies(df.station).astype(int), fill_value=0)
    )
    # Multiply each equation by its comparisons, make an observer's coefficient positive, and add.
    left, right = signs.mul(df.n, axis=0).T @ signs, signs.mul(df.n, axis=0).T @ df.value
    close(
        level(df, weight="n", fixed={"A": 0}).params[1:],
        np.linalg.solve(left.iloc[1:, 1:], right[1:]),
    )


@pytest.mark.parametrize(
    "datum", [{"fixed": {3: 5.0, 40: 6.0}}, {"free": True}, {"free": {0: 1.0, 9: 2.0, 30: 0.0}}]
)
def test_against_the_dense_solution(datum, engine):
    df = levelling_grid(7)
    fit = level(df, sigma="sigma", **datum)
    design = pd.DataFrame(np.eye(49)[df.target] - np.eye(49)[df.station]).add_prefix("h")
    free = dict.fromkeys(range(49), 0) if datum.get("free") is True else datum.get("free")
    rules = [f"h{k} = {v}" for k, v in datum.get("fixed", {}).items()]
    rules = rules or " + ".join(f"h{k}" for k in free) + f" = {sum(free.values())}"
    dense = df.join(design).lsq.fit(
        "value", list(design), intercept=False, sigma="sigma", constraints=rules
    )
    close(fit.to_frame(), dense.to_frame(), 1e-10)
    close(fit.cov, dense.cov, 1e-9, 1e-18)
    close(fit.diagnostics(), dense.diagnostics(), 1e-7)
    close(fit.derive(rise="`48` - `3`"), dense.derive(rise="h48 - h3"), 1e-10)
    assert fit.frequency().n == 84


def test_parts_with_no_link():
    with pytest.raises(LsqError, match="'X', 'Y', 'Z', which no observation links"):
        level(TWO_PARTS, fixed={"A": 0})
    close(level(TWO_PARTS, fixed={"A": 0, "X": 1}).params, [0, 0.99, 2.98, 1, 1.99, 3.98])
    with pytest.warns(LsqWarning, match="datum of its own"):
        both, mixed = level(TWO_PARTS, free=True), level(TWO_PARTS, fixed={"A": 0}, free=True)
    close(both.se, np.tile(level(LOOP, free=True).se, 2))
    assert both.crosscheck()["agrees"].all()
    assert mixed.crosscheck()["agrees"].all()


def test_a_blunder_ranks_first():
    df = pd.DataFrame({"station": "A", "target": "B", "value": [1.0, 1.001, 0.999, 1.0, 1.05]})
    table = level(df, sigma=0.001, fixed={"A": 0}).diagnostics()
    assert table["standardized"].abs().idxmax() == 4
    printed(table["standardized"][4], "44.7")


def test_a_spur_is_unchecked():
    df = pd.concat([LOOP, pd.DataFrame({"station": ["C"], "target": ["D"], "value": [5.0]})])
    close(
        level(df, fixed={"A": 0}).diagnostics().iloc[-1][["redundancy", "standardized"]],
        [0, np.nan],
        gaps=True,
    )


def test_numbers_and_text_name_the_same_point():
    df = pd.DataFrame(
        {"station": [7, 8, 7, np.nan], "target": ["8", "BM", "BM", "8"], "value": [1, 2, 3.0, 9]}
    )
    with pytest.warns(LsqWarning, match="blank in 1 row .index 3.*ffill"):
        fit = level(df, fixed={7: 0})
    assert fit.params.round(9).to_dict() == {"7": 0, "8": 1, "BM": 3}
    assert fit.dropped == 1


def test_faults_are_named():
    with pytest.raises(LsqError, match="fixed= names 'Q'"):
        level(LOOP, fixed={"Q": 0})
    with pytest.raises(LsqError, match=r"the same in 1 row \(index 2"):
        level(LOOP.assign(target=list("BCC")), free=True)
    with pytest.raises(LsqError, match="weights differ too widely"):
        level(LOOP.assign(u=[1, 1e-10, 1]), sigma="u", fixed={"A": 0})


def test_a_large_net_has_errors_but_no_full_covariance():
    fit = level(levelling_grid(80), sigma="sigma", free=True)
    close(fit.diagnostics()["redundancy"].sum(), fit.dof, 1e-10)
    close(fit.derive(h="`77`")["se"], fit.se[77], 1e-9)
    with pytest.raises(LsqError, match=r"limit of 5,000.*derive"):
        _ = fit.cov


def test_numbered_points_are_not_taken_for_numbers():
    df = pd.DataFrame({"station": ["A", 2, 3], "target": [2, 3, "A"], "rise": [1, 2, -2.97]})
    fit = df.lsq.differences("rise", fixed={"A": 0})
    with pytest.raises(LsqError, match="backticks"):
        fit.derive(rise="3 - 2")
    with pytest.warns(LsqWarning, match="'3' in '3 - A' is read as arithmetic"):
        fit.derive(rise="3 - A")
    close(fit.derive(half="(`3` - `2`) / 2")["value"], [0.995])
