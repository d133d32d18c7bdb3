"""A frame made with copy=False, whose array is used again after the analysis."""

import numpy as np
import pandas as pd
import pytest

from pandas_lsq import LsqError
from tests.support import close

EDITS = {
    "one value": lambda array: array.__setitem__((7, 1), 0.5),
    "one weight": lambda array: array.__setitem__((7, 2), 0.5),
    "one infinity": lambda array: array.__setitem__((7, 0), np.inf),
    "all": lambda array: array.fill(1.0),
    "order": lambda array: np.random.default_rng(0).shuffle(array),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("rows", [20, 20_000])
@pytest.mark.parametrize("formula", ["y ~ x", "y ~ log(x)"])
@pytest.mark.parametrize("read_first", [False, True])
def test_rows_are_unchanged_or_refused(edit, rows, formula, read_first):
    array = np.random.default_rng(0).uniform(1, 2, (rows, 3))
    frame = pd.DataFrame(array, columns=["x", "y", "w"], copy=False)
    result, right = (each.lsq.fit(formula, weight="w") for each in (frame, frame.copy()))
    if read_first:
        close(result.residuals, right.residuals)
    EDITS[edit](array)
    for read in (lambda r: r.residuals, lambda r: r.fitted, lambda r: r.diagnostics()):
        try:
            close(read(result).astype(float), read(right).astype(float))
        except LsqError as error:
            assert rows > 20 and "array under the frame was changed" in str(error)
