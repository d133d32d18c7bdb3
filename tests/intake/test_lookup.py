"""Threads that look labels up in one index at once. On pandas 2 that loses labels."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from pandas_lsq.intake import lookup
from pandas_lsq.intake.rows import read_rows
from pandas_lsq.partitions.levels import coded
from pandas_lsq.partitions.tree import recoded
from tests.numerics.test_runtime import run
from tests.support import close

MANY = 100_000  # so that the other threads come while the first is hashing them
LAST = 7.0 * np.arange(MANY - 3, MANY)


def at_once(task, threads=4):
    gate = threading.Barrier(threads)

    def start(_):
        gate.wait()
        return task()

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(start, range(threads)))


@pytest.fixture(params=["fresh", "known to be sorted"])
def labels(request):
    """A half-built table makes the first seem to repeat labels, and the second to lack them."""
    index = pd.Index(7.0 * np.arange(MANY), name="g")
    assert request.param == "fresh" or index.is_monotonic_increasing
    return index


def test_every_thread_finds_every_label(labels):
    def look():
        return lookup.is_unique(labels), lookup.holds(labels, LAST[-1])

    assert at_once(look) == [(True, True)] * 4


def test_partitions_number_their_groups_alike(labels):
    rows = read_rows(pd.DataFrame({"g": LAST, "y": 1.0}), [("value", "y")], by="g")
    for table in at_once(lambda: recoded(rows, labels)):
        close(table.codes, LAST / 7)


def test_partitions_code_their_categories_alike(labels):
    part = pd.DataFrame({"g": LAST})
    for found in at_once(lambda: coded(part, {"g": labels})):
        close(found["g"].cat.codes, LAST / 7)


def test_calls_that_share_a_series_of_weights(labels):
    weights = pd.Series(np.arange(MANY) % 3 + 1.0, labels)
    right = np.average([1, 2, 4], weights=weights.to_numpy()[-3:])

    def mean():
        return pd.DataFrame({"y": [1.0, 2, 4]}, LAST).lsq.mean("y", weight=weights)["mean"]

    close(at_once(mean), [right] * 4)


def test_calls_that_share_a_series_of_keys(labels):
    keys, df = pd.Series(np.arange(MANY) % 2, labels), pd.DataFrame({"y": [1.0, 2, 4]}, LAST)
    close(at_once(lambda: df.lsq.mean("y", by=keys)["mean"]), [[2, 2.5]] * 4)


def test_predictions_that_share_series_to_be_aligned(labels):
    fit = pd.DataFrame({"a": [0, 1, 0], "b": [0, 0, 1], "y": [0, 1, -1]}).lsq.fit("y ~ a + b")
    new = {"a": pd.Series(labels + 1, labels), "b": pd.Series(labels, labels)[::-1]}
    for found in at_once(lambda: fit.predict(new)):
        close(found["value"], np.ones(MANY), 1e-8)


def test_predictions_that_share_a_grouped_fit():
    keys = 70.0 * np.arange(30_000)
    fits = pd.DataFrame({"g": keys, "y": keys + 1}).lsq.fit("y ~ 1", by="g", sigma=1)
    for found in at_once(lambda: fits.predict({"g": keys[-3:]})):
        close(found["value"], keys[-3:] + 1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_fork_during_a_lookup():
    program = """
        import os, signal, threading, pandas as pd
        from pandas_lsq.intake.lookup import LOOKING_UP
        LOOKING_UP.acquire()
        threading.Timer(0.2, LOOKING_UP.release).start()
        if not os.fork():
            signal.alarm(60)
            print(pd.DataFrame({"y": [1.0, 3]}).lsq.mean("y")["mean"], flush=True)
            os._exit(0)
        os.wait()
    """
    assert run(program) == "2.0"
