"""What the doctests take for granted, and settings for every test."""

import os

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import pandas_lsq

# Left to itself, the engine would depend on which tests ran before. See the fixture `engine`.
os.environ.setdefault("PANDAS_LSQ_ENGINE", "numpy")
# For the processes that share the tests; idle BLAS threads would spin on the others' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _names_and_figures(doctest_namespace):
    import matplotlib.pyplot as plt

    doctest_namespace.update(np=np, pd=pd, pandas_lsq=pandas_lsq)
    yield
    plt.close("all")
