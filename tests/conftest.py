import pytest

from pandas_lsq.numerics import basis, gram, moments, solver, sparse


@pytest.fixture(params=["interpreted", "compiled"])
def engine(request, monkeypatch):
    """Run a test both without the compiled kernels and with them, whatever its size."""
    for module in (basis, gram, moments, solver, sparse):
        monkeypatch.setattr(module, "COMPILE_ABOVE", 0 if request.param == "compiled" else 1e18)
