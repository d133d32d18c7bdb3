"""No unit is special to a cross-check, though statsmodels squares what it is given."""

import pytest

from tests.support import observations

CALLS = {
    "mean": lambda df, **sigma: df.lsq.crosscheck_mean("y", **sigma),
    "fit": lambda df, **sigma: df.lsq.fit("y ~ a", **sigma).crosscheck(),
    "groups": lambda df, **sigma: df.lsq.fit("y ~ a", by="g", **sigma).crosscheck(),
    "shared": lambda df, **sigma: df.lsq.fit("y ~ a", by="g", shared="a", **sigma).crosscheck(),
    "constant": lambda df, **sigma: df.lsq.constant_error("y", by="g", **sigma).crosscheck(),
    "levels": lambda df, **sigma: df.lsq.fit("y ~ a", constant_error="g", **sigma).crosscheck(),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("unit", "sigma"), [(1e-200, "u"), (1e200, "u"), (1e-200, None)])
def test_extreme_units(call, unit, sigma):
    df = observations(60)
    assert CALLS[call](df.assign(y=df.y * unit, u=df.u * unit), sigma=sigma)["agrees"].all()


def test_errors_far_too_small_for_the_values():
    fits = observations(60).lsq.fit("y ~ a", by="g", sigma=1e-200)
    assert fits.crosscheck()["agrees"].all() and (fits.p_value == 0).all()
