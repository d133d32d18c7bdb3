"""Threads, forks, warning filters, and what a new process loads."""

import os
import pickle
import shutil
import subprocess
import sys
import textwrap
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pandas_lsq import LsqError
from pandas_lsq.errors import filtering
from pandas_lsq.numerics.threads import split
from tests.support import ROOT, close, observations

LARGE = observations(400_000, 50)


def figures(df=LARGE):
    means = df.lsq.mean("y", by="g", weight="p")
    fit, fits = (df.lsq.fit("y ~ a + b", weight="p", by=by) for by in (None, "g"))
    parts = [means[["mean", "se"]], fit.params, fit.se, fits.params, fits.se]
    return np.concatenate([part.to_numpy().ravel() for part in parts])


def run(program, cwd=ROOT, **variables):
    command = [sys.executable, "-c", textwrap.dedent(program)]
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("threads", ["2", "3", "7"])
def test_the_number_of_threads_does_not_matter(threads, monkeypatch, engine):
    monkeypatch.setenv("PANDAS_LSQ_THREADS", "1")
    alone = figures()
    monkeypatch.setenv("PANDAS_LSQ_THREADS", threads)
    close(figures(), alone, 1e-15)


@pytest.mark.parametrize("threads", ["0", "two", "-1"])
def test_a_bad_number_of_threads(threads, monkeypatch):
    monkeypatch.setenv("PANDAS_LSQ_THREADS", threads)
    with pytest.raises(LsqError, match="PANDAS_LSQ_THREADS"):
        figures()


def test_several_threads_of_the_users_own(engine):
    frames = [LARGE.assign(y=LARGE["y"] * k) for k in range(1, 7)]
    with ThreadPoolExecutor(len(frames)) as pool:
        np.testing.assert_array_equal(list(pool.map(figures, frames)), list(map(figures, frames)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_after_a_fork(engine):
    program = """
        import multiprocessing
        from tests.numerics.test_runtime import figures
        before = figures()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            jobs = [pool.apply_async(figures) for _ in range(2)]
            print([bool((job.get(120) == before).all()) for job in jobs])
    """
    assert run(program, PANDAS_LSQ_THREADS="2") == "[True, True]"


def test_after_the_main_thread_has_ended(engine):
    program = """
        import atexit, threading
        from tests.numerics.test_runtime import figures
        before = figures()
        def late():
            print((figures() == before).all())
        atexit.register(late)
        threading.Thread(target=lambda: (threading.main_thread().join(), late())).start()
    """
    assert run(program, PANDAS_LSQ_THREADS="2").split() == ["True", "True"]


def test_with_no_thread_to_spare(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setenv("PANDAS_LSQ_THREADS", "3")
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert split(lambda *share: share, 9) == [(0, 3), (3, 6), (6, 9)]


def test_a_failure_in_one_share_reaches_the_caller(monkeypatch):
    monkeypatch.setenv("PANDAS_LSQ_THREADS", "3")
    with pytest.raises(ZeroDivisionError):
        split(lambda start, stop: 1 / (start - 3), 9)
    assert "pandas-lsq" not in [thread.name for thread in threading.enumerate()]


def test_with_the_compiler_switched_off():
    program = """
        import numpy as np, pandas_lsq
        from tests.support import close, observations
        df = observations(410_000, 5).assign(far=lambda d: d.g * 10**12, s=lambda d: d.g.map(str))
        for by in ("g", "far", "s", ["g", "k"]):
            close(df.lsq.mean("y", by=by)["mean"], df.groupby(by)["y"].mean(), 1e-10)
        def curve(part):
            return np.polyfit(part.a, part.y, 4, w=1 / part.u)[::-1]
        fit = df.lsq.fit("y", "a", degree=4, sigma="u")
        close(fit.params, curve(df), 0, 1e-11)
        close(fit.fitted, np.polyval(curve(df)[::-1], df.a), 0, 1e-9)
        each = df.lsq.fit("y", "a", degree=4, sigma="u", by="g")
        close(each.params, [curve(part) for _, part in df.groupby("g")], 0, 1e-11)
        df["h"] = np.arange(len(df)) % 12  # enough categories that the design is made in pieces
        means = (df.y * df.p).groupby(df.h).sum() / df.p.groupby(df.h).sum()
        close(df.lsq.fit("y ~ C(h) - 1", weight="p").params, means, 1e-10)
    """
    run(program, NUMBA_DISABLE_JIT="1", PANDAS_LSQ_ENGINE="compiled")


def test_compiled_code_is_kept_until_any_of_its_source_changes(tmp_path):
    package = tmp_path / "pandas_lsq"
    shutil.copytree(ROOT / "pandas_lsq", package, ignore=shutil.ignore_patterns("__pycache__"))
    program = """
        from pandas_lsq.numerics.compiled import probe
        print(probe.weigh(3.0), len(probe.weigh.dispatcher.stats.cache_hits))
    """
    kernel = "from . import jit\n@jit.kernel\ndef weigh(p): return jit.weight_of(p, 1, 2.0)\n"
    (package / "numerics/compiled/probe.py").write_text(kernel)
    assert [run(program, tmp_path) for _ in range(2)] == ["12.0 0", "12.0 1"]
    helper = package / "numerics/compiled/jit.py"
    helper.write_bytes(helper.read_bytes().replace(b"given * (unit * unit)", b"given * unit"))
    assert run(program, tmp_path) == "6.0 0"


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
    assert run(program, PANDAS_LSQ_ENGINE="compiled").split() == ["50000.0", "True", "False"]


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
    assert run(program, PANDAS_LSQ_ENGINE="auto") == "[]"


def in_another_thread(task):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(task).result()


def test_a_filter_binds_one_thread_and_one_category():
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        with filtering("ignore", FutureWarning):
            warnings.warn("hidden", FutureWarning, stacklevel=1)
            warnings.warn("another kind", UserWarning, stacklevel=1)
            in_another_thread(lambda: warnings.warn("elsewhere", FutureWarning, stacklevel=1))
        warnings.warn("afterwards", FutureWarning, stacklevel=1)
    assert [str(each.message) for each in seen] == ["another kind", "elsewhere", "afterwards"]


def test_a_filter_raises_a_warning_that_was_shown_before():
    def complain():
        warnings.warn("again", UserWarning, stacklevel=1)

    with warnings.catch_warnings(record=True):
        warnings.simplefilter("default")
        complain()
        before = list(warnings.filters)
        with pytest.raises(UserWarning), filtering("ignore"), filtering("error", UserWarning):
            complain()
        assert warnings.filters == before


def test_filters_that_overlap_leave_nothing_behind():
    before, inside, first_left = list(warnings.filters), threading.Event(), threading.Event()

    def second():
        with filtering("error"):
            inside.set()
            assert first_left.wait(60)
            with pytest.raises(UserWarning):
                warnings.warn("still an error", UserWarning, stacklevel=1)

    with ThreadPoolExecutor(1) as pool:
        with filtering("ignore"):
            job = pool.submit(second)
            assert inside.wait(60)
        first_left.set()
        job.result()
    assert warnings.filters == before


def test_a_copy_of_a_filter_matches_nothing():
    with filtering("ignore"):
        copied, sent = warnings.filters[0], pickle.loads(pickle.dumps(warnings.filters[0]))
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        warnings.filters[:0] = [copied, sent]
        warnings.warn("shown", UserWarning, stacklevel=1)
    assert len(seen) == 1
