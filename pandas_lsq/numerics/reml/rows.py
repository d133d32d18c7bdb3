"""From the cells back to the rows."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.reml.cells import Membership, Reader
from pandas_lsq.numerics.reml.likelihood import Trial


def _shares(trial: Trial, members: Membership) -> Floats:
    """Of one observation of each row, in the weight of its cell."""
    own = 1.0 if members.weights is None or members.counts is not None else members.weights
    return own / trial.likelihood.cells.weights[members.codes]


def row_variances(trial: Trial, members: Membership) -> Floats:
    """Of the ordinary error of one observation of each row."""
    variances = trial.likelihood.own_variances(trial.variances)
    return (
        variances if members.codes is None else variances[members.codes] / _shares(trial, members)
    )


def remainders(
    trial: Trial, members: Membership, read: Reader, mixture: Floats
) -> tuple[Floats, Floats]:
    """Each row's residual after the constant errors, over its ordinary error; and its redundancy.

    `mixture` turns the terms that are `read` into those of the cells.
    """
    variances = row_variances(trial, members)
    if members.codes is None:
        return trial.scores[0][-1] * np.sqrt(variances), trial.precisions(0) * variances
    # The rows are one more step down the tree of `Nested`.
    shares, means = _shares(trial, members), trial.likelihood.cells.means
    reduced, redundancy = np.empty((2, members.rows))
    for run in members.runs(mixture.shape[1]):
        cells, share, variance = members.codes[run], shares[run], variances[run]
        departures = trial.mixture @ (mixture @ read(run) - means.take(cells, axis=1))
        departures[:, share == 1] = 0.0
        scores = departures / variance + share * trial.scores[0].take(cells, axis=1)
        precision = share * share * trial.diagonals[0][cells] - np.square(scores[:-1]).sum(axis=0)
        reduced[run] = scores[-1] * np.sqrt(variance)
        redundancy[run] = 1 - share + precision * variance
    return reduced, redundancy


def whitened_rows(trial: Trial, members: Membership, terms: Floats, errors: Floats) -> Floats:
    """Terms of rows that were divided by their ordinary `errors`, made independent.

    For a row that is counted, the error is that of the mean of its observations.
    """
    plain = terms * errors
    means = members.means(lambda run: plain[:, run], len(terms), trial.likelihood.cells.weights)
    whitened = trial.inverse.whiten(means)
    if members.codes is None:
        return whitened
    return np.hstack([whitened, terms - means.take(members.codes, axis=1) / errors])
