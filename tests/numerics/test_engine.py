"""When the compiler is started, and what the user is told."""

import os
import pickle

import numpy as np
import pytest

from pandas_lsq import LsqError
from pandas_lsq.numerics import engine as chooser
from tests.numerics.test_runtime import run
from tests.support import close, observations

JOBS = [job for job in vars(chooser).values() if isinstance(job, chooser.Job)]


@pytest.fixture
def disk(monkeypatch):
    """The accounts of a new process, and the kernels that it finds on disk."""
    kept = set()
    for name, empty in (("_spent", {}), ("_loaded", set()), ("_on_disk", {})):
        monkeypatch.setattr(chooser, name, empty)
    monkeypatch.setattr(chooser, "is_on_disk", kept.__contains__)
    monkeypatch.setenv("PANDAS_LSQ_ENGINE", "auto")
    return kept


def calls_before_the_change(job, seconds):
    return next(calls for calls in range(10**6) if chooser.use_kernels(job, seconds))


def test_the_compiler_waits_until_it_is_paid_for_and_then_serves_every_size(disk):
    assert 1 < 0.01 * calls_before_the_change(chooser.MEANS, 0.01) < 3
    assert chooser.use_kernels(chooser.MEANS, 0.0)
    assert not chooser.use_kernels(chooser.PRODUCTS, 0.01)


def test_code_on_disk_is_taken_up_sooner_and_the_second_kernel_sooner_still(disk):
    disk.update(job.kernel for job in JOBS)
    assert 0.3 < 0.01 * calls_before_the_change(chooser.MEANS, 0.01) < 1
    assert calls_before_the_change(chooser.PRODUCTS, 0.01) < 5


def test_one_long_call_pays_at_once_and_brings_its_solver(disk):
    assert chooser.use_kernels(chooser.GROUPED_PRODUCTS, 10.0)
    assert chooser.use_kernels(chooser.GROUPED_SOLVER, 0.0)


def test_the_choice_can_be_made_by_hand(disk, monkeypatch):
    monkeypatch.setenv("PANDAS_LSQ_ENGINE", "compiled")
    assert chooser.use_kernels(chooser.MEANS, 0.0)
    monkeypatch.setenv("PANDAS_LSQ_ENGINE", "NumPy")
    assert not chooser.use_kernels(chooser.MEANS, 1e9)
    monkeypatch.setenv("PANDAS_LSQ_ENGINE", "fast")
    with pytest.raises(LsqError, match="PANDAS_LSQ_ENGINE is 'fast'"):
        observations().lsq.mean("y")


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.kernel)
def test_each_job_names_a_kernel(job):
    module, name = job.kernel.split(".")
    package = "solvers" if module in ("elimination", "selection") else "compiled"
    assert callable(getattr(pytest.importorskip(f"pandas_lsq.numerics.{package}.{module}"), name))


def test_the_first_calls_on_a_million_rows_load_no_compiler(tmp_path):
    program = """
        import sys, pandas_lsq
        from tests.support import observations
        df = observations(1_000_000, 1000)
        df.lsq.mean("y", by="g", weight="p")
        df.lsq.fit("y ~ a + b", sigma="u").residuals
        df.lsq.fit("y ~ a + b", by="g", weight="p")
        print("numba" in sys.modules)
    """
    assert run(program, PANDAS_LSQ_ENGINE="auto", NUMBA_CACHE_DIR=str(tmp_path)) == "False"


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="there is no terminal to be had")
def test_a_terminal_is_told_of_a_wait_once_and_a_pipe_never(tmp_path):
    program = """
        import io, os, sys
        import numpy as np
        from pandas_lsq.numerics.compiled import codes, is_on_disk
        found = is_on_disk("codes._recode")
        screen, line = os.openpty()
        sys.stderr = os.fdopen(line, "w") if os.environ["WATCHED"] else io.StringIO()
        for kind in (np.int32, np.int64):
            codes.recode(np.zeros(3, kind), np.arange(2, dtype=kind))
        print("end", file=sys.stderr, flush=True)
        told = "" if os.environ["WATCHED"] else sys.stderr.getvalue()
        while "end" not in told:
            told += os.read(screen, 1000).decode()
        print(found, told.count("pandas-lsq: compiling"))
    """
    runs = [("a", "yes"), ("a", "yes"), ("b", "")]
    told = [run(program, NUMBA_CACHE_DIR=str(tmp_path / at), WATCHED=w) for at, w in runs]
    assert told == ["False 1", "True 0", "False 0"]


@pytest.mark.parametrize(("first", "then"), [("numpy", "compiled"), ("compiled", "numpy")])
@pytest.mark.parametrize("model", ["y ~ a + b", "y ~ a + C(g)"])
@pytest.mark.parametrize("pinned", [False, True])
def test_a_fit_keeps_its_rows_through_a_change_of_engine(first, then, model, pinned, monkeypatch):
    df = observations(40_000)
    df.loc[12_345, "p"] = 1e30 if pinned else 1.0
    monkeypatch.setenv("PANDAS_LSQ_ENGINE", first)
    fit = df.lsq.fit(model, weight="p")
    monkeypatch.setenv("PANDAS_LSQ_ENGINE", then)
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        close(each.residuals, df["y"] - fit.predict(df)["value"], 0, 1e-13)
    assert np.isfinite(fit.diagnostics()["redundancy"]).all()
