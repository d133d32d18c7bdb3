"""Threads, forks, and what a new process loads."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pandas_lsq import LsqError
from tests.support import ROOT, close, observations

LARGE = observations(400_000, 50)


def figures(df=LARGE):
    means = df.lsq.mean("y", by="g", weight="p")
    fit, fits = (df.lsq.fit("y ~ a + b", weight="p", by=by) for by in (None, "g"))
    parts = [means[["mean", "se"]], fit.params, fit.se, fits.params, fits.se]
    return np.concatenate([part.to_numpy().ravel() for part in parts])


def run(program, **variables):
    command = [sys.executable, "-c", textwrap.dedent(program)]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("threads", ["2", "3", "7"])
def test_the_number_of_threads_does_not_matter(threads, monkeypatch):
    monkeypatch.setenv("PANDAS_LSQ_THREADS", "1")
    alone = figures()
    monkeypatch.setenv("PANDAS_LSQ_THREADS", threads)
    close(figures(), alone, 1e-15)


@pytest.mark.parametrize("threads", ["0", "two", "-1"])
def test_a_bad_number_of_threads(threads, monkeypatch):
    monkeypatch.setenv("PANDAS_LSQ_THREADS", threads)
    with pytest.raises(LsqError, match="PANDAS_LSQ_THREADS"):
        figures()


def test_several_threads_of_the_users_own():
    frames = [LARGE.assign(y=LARGE["y"] * k) for k in range(1, 7)]
    with ThreadPoolExecutor(len(frames)) as pool:
        np.testing.assert_array_equal(list(pool.map(figures, frames)), list(map(figures, frames)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_after_a_fork():
    program = """
        import multiprocessing
        from tests.test_runtime import figures
        before = figures()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            jobs = [pool.apply_async(figures) for _ in range(2)]
            print([bool((job.get(120) == before).all()) for job in jobs])
    """
    assert run(program, PANDAS_LSQ_THREADS="2") == "[True, True]"


def test_with_nowhere_to_keep_compiled_code():
    # Permissions do not bind root, so the refusal is made where numba tries a folder.
    program = """
        import tempfile
        def refuse(*args, **kwargs):
            raise PermissionError
        tempfile.TemporaryFile = refuse
        import pandas as pd, pandas_lsq
        from pandas_lsq.numerics.compiled import jit, means
        kernels = [k.dispatcher for k in vars(means).values() if isinstance(k, jit.Kernel)]
        print(pd.DataFrame({"y": range(100_001)}).lsq.mean("y")["mean"])
        print(any(k.signatures for k in kernels), any(k.stats.cache_path for k in kernels))
    """
    assert run(program).split() == ["50000.0", "True", "False"]


def test_a_small_frame_loads_nothing_heavy():
    program = """
        import sys, pandas_lsq
        df = pandas_lsq.datasets.load("michelson")
        df.lsq.mean("speed", by="experiment")
        repr(df.lsq.fit("speed ~ run + experiment"))
        repr(df.lsq.constant_error("speed", by="experiment"))
        repr(df.lsq.frequency("speed"))
        heavy = {"numba", "statsmodels", "matplotlib", "formulaic", "dask", "scipy.stats"}
        print(sorted(heavy & set(sys.modules)))
    """
    assert run(program) == "[]"
