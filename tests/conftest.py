import locale

import pytest


@pytest.fixture(params=["numpy", "compiled"])
def engine(request, monkeypatch):
    """Run a test both without the compiled kernels and with them, whatever its size."""
    monkeypatch.setenv("PANDAS_LSQ_ENGINE", request.param)
    return request.param


@pytest.fixture(autouse=True)
def _unicode_files(monkeypatch):
    """Summaries keep their symbols in the tests, on Windows too."""
    monkeypatch.setattr(locale, "getpreferredencoding", lambda do_setlocale=True: "utf-8")
