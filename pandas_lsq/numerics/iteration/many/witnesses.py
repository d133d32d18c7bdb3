"""Groups whose way down is rough, still taken together.

A single fit hands such a way to SciPy, whose steps are ours but for a part in a thousand. So the
way is followed several times, with steps that differ by much more than that. If all come to the
same minimum, the single fit does too. If not, only that fit can say where it ends.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats, Ints, norm
from pandas_lsq.numerics.iteration.many.descent import Descent, Ends
from pandas_lsq.numerics.iteration.many.restricted import Restriction

_STRETCHES = np.array([1.0, 0.97, 1.03, 0.9, 1.1])  # of the first trust region
_FEWEST = 3  # groups; the single fits of fewer are as quick
_SAME = 1e-6  # ends that differ by so many standard errors are one


def minima(restriction: Restriction, descent: Descent, start: Floats) -> Ends:
    """Of all the groups of the batch; settled where they are those of the single fits."""
    ends = restriction.minima(descent, start, np.arange(start.shape[1]))
    if len(rough := np.flatnonzero(~ends.settled)) >= _FEWEST:
        ends.put(rough, _agreed(restriction, descent, start, rough))
    return ends


def _agreed(restriction: Restriction, descent: Descent, start: Floats, which: Ints) -> Ends:
    each, runs = which.repeat(len(_STRETCHES)), len(_STRETCHES)
    patient = replace(descent, patient=True, stretch=np.tile(_STRETCHES, len(which)))
    found = restriction.minima(patient, start.take(each, axis=1), each)
    first = found.take(np.arange(0, len(each), runs))
    errors = norm(first.root, axis=1) * (first.scatter + 1e8 * EPS * descent.batch.size[which])
    gaps = np.abs(found.x.reshape(len(start), -1, runs) - first.x[..., None]).max(axis=-1)
    same = (gaps <= _SAME * errors / np.sqrt(descent.batch.rows)).all(axis=0)
    first.settled = same & found.settled.reshape(-1, runs).all(axis=1)
    return first
