"""Parquet data several times larger than the memory of two Dask workers. Needs 7 GiB of disk."""

import tempfile
import time
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import pandas_lsq.dask  # noqa: F401
from benchmarks import measure

_FILES, _ROWS, _LIMIT = 224, 750_000, 800 * 2**20


def _write(folder: Path) -> tuple[Any, int]:
    """The normal equations of the data, added up file by file; and its size in memory."""
    rng, total, size = np.random.default_rng(0), 0, 0
    for number in range(_FILES):
        df = pd.DataFrame(rng.normal(size=(_ROWS, 2)), columns=["a", "b"])
        df["g"], df["p"] = rng.integers(1000, size=_ROWS), rng.uniform(0.5, 2, _ROWS)
        df["y"] = 1 + 2 * df["a"] - df["b"] + rng.normal(size=_ROWS) / np.sqrt(df["p"])
        df.to_parquet(folder / f"{number:03}.parquet", compression=None)
        total += df.lsq.normal_equations("y ~ a + b", weight="p")
        size += df.memory_usage(index=False).sum()
    return total, size


def _plain_means(ddf: Any) -> Any:
    """With Dask's own groupby."""
    terms = ddf[["g", "p"]].assign(n=1, py=ddf.p * ddf.y, pyy=ddf.p * ddf.y**2)
    n, p, py, pyy = (
        terms.groupby("g")[["n", "p", "py", "pyy"]].sum().compute().sort_index().T.values
    )
    return np.column_stack([py / p, np.sqrt((pyy - py * py / p) / (n - 1) / p)])


def run() -> None:
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 40}
    with tempfile.TemporaryDirectory() as folder:
        total, size = _write(Path(folder))
        print(
            f"{_FILES * _ROWS:,} rows, {measure.mebibytes(size)} in memory; two workers of "
            f"{measure.mebibytes(_LIMIT)} and one thread each.\n"
        )
        with (
            LocalCluster(
                n_workers=2, threads_per_worker=1, memory_limit=_LIMIT, **options
            ) as local,
            Client(local) as client,
        ):
            ddf, workers = dd.read_parquet(folder), set(client.nthreads())
            calls = {
                "`mean` by 1,000 groups": lambda d: d.lsq.mean("y", by="g", weight="p"),
                "`constant_error`": lambda d: d.lsq.constant_error("y", by="g", weight="p"),
                "`fit`": lambda d: d.lsq.fit("y ~ a + b", weight="p"),
                "`fit(by=)`": lambda d: d.lsq.fit("y ~ a + b", by="g", weight="p"),
                "`frequency`": lambda d: d.lsq.frequency("y", by="g", weight="p"),
                "the means by Dask's own `groupby`": _plain_means,
            }
            measure.header("work", "time", "rows a second", "a worker's peak so far")
            results = []
            for work, call in calls.items():
                call(ddf.partitions[:8])
                start = time.perf_counter()
                results.append(call(ddf))
                took = time.perf_counter() - start
                assert set(client.nthreads()) == workers, "a worker ran out of memory"
                peak = measure.mebibytes(max(client.run(measure.resident, "VmHWM").values()))
                measure.row(
                    work, measure.seconds(took), f"{_FILES * _ROWS / took / 1e6:.0f}M", peak
                )
            np.testing.assert_allclose(results[0][["mean", "se"]], results[-1], rtol=1e-9)
            np.testing.assert_allclose(results[2].to_frame(), total.solve().to_frame(), rtol=1e-12)
