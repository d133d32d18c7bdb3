import locale

import pytest

from pandas_lsq.numerics.solvers import dense as solver
from pandas_lsq.numerics.solvers import sparse
from pandas_lsq.numerics.sums import basis, gram, moments


@pytest.fixture(params=["interpreted", "compiled"])
def engine(request, monkeypatch):
    """Run a test both without the compiled kernels and with them, whatever its size."""
    for module in (basis, gram, moments, solver, sparse):
        monkeypatch.setattr(module, "COMPILE_ABOVE", 0 if request.param == "compiled" else 1e18)


@pytest.fixture(autouse=True)
def _unicode_files(monkeypatch):
    """Summaries keep their symbols in the tests, on Windows too."""
    monkeypatch.setattr(locale, "getpreferredencoding", lambda do_setlocale=True: "utf-8")
