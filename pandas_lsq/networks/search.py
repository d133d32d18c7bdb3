"""The best adjustment of a survey, among rival starts and rival readings of its faces."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np

from pandas_lsq.errors import LsqError, holding_warnings, warn
from pandas_lsq.networks import faces
from pandas_lsq.networks.geometry import AdjustedNet, adjust
from pandas_lsq.networks.robust import RobustNet, reweighted
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.networks.start.space import approximate, from_fixed_alone
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Bools
from pandas_lsq.numerics.robust.solution import Rule

_SUSPECT = 10  # stated errors; residuals of this size may mark a false minimum
Found = TypeVar("Found")


def _attempt(call: Callable[[], Found]) -> Found | LsqError:
    try:
        return call()
    except LsqError as error:
        return error


def least_squares(surveys: list[Survey]) -> AdjustedNet:
    """Faces are read otherwise than at first only if the net then bears them out."""
    first = _attempt(partial(_best, surveys[0]))
    if isinstance(first, LsqError) or first.gross.any():
        for rival in surveys[1:]:
            second = _attempt(partial(_best, rival))
            if not isinstance(second, LsqError) and _is_borne_out(second):
                return second
    if isinstance(first, LsqError):
        if surveys[0].rows.guessed_face.any():
            first.args = (f"{first}. Some faces were guessed; {faces.ADVICE}",)
        raise first
    return first


def _is_borne_out(net: AdjustedNet) -> bool:
    return not net.gross.any() and net.scatter < _SUSPECT * net.dof**0.5


def _best(survey: Survey) -> AdjustedNet:
    """Adjust from the given coordinates; if they lead astray, from the fixed ones alone."""
    first = _attempt(lambda: adjust(survey, approximate(survey, survey.given)))
    limit = _SUSPECT * len(survey.rows.kind) ** 0.5
    if isinstance(first, LsqError) or first.gross.any() or first.scatter > limit:
        with suppress(LsqError):
            if (places := from_fixed_alone(survey)) is not None:
                second = adjust(survey, places)
                # A mirror image fits as well, but for rounding.
                if isinstance(first, LsqError) or second.scatter < (1 - 1e-9) * first.scatter:
                    return second
    if isinstance(first, LsqError):
        raise first
    return first


def huber(surveys: list[Survey], rule: Rule) -> tuple[RobustNet, AdjustedNet]:
    """A gross blunder can fold the net of least squares, or keep it from converging, so the start
    is the approximate coordinates. Only if those lead astray is it that net."""
    survey = surveys[0]
    with holding_warnings() as held:
        first = _attempt(lambda: reweighted(survey, approximate(survey, survey.given), rule))
    two_faces = survey.rows.second_face.any() and len(surveys) > 1
    if (
        isinstance(first, LsqError)
        or _misplaces_a_point(survey.rows, first[1].gross)
        or (two_faces and first[1].gross.any())
    ):
        with suppress(LsqError):
            with holding_warnings() as later:
                plain = least_squares(surveys)
                second = reweighted(plain.survey, plain.places, rule)
            if isinstance(first, LsqError) or second[0].misfit < 0.99 * first[0].misfit:
                first, held = second, later
    if isinstance(first, LsqError):
        raise first
    for message in held:
        warn(message)
    return first


def _misplaces_a_point(rows: Sightings, gross: Bools) -> bool:
    """Blunders are scattered, but a false minimum leaves many of one point's rows far out."""
    ends = np.append(rows.station, rows.target)
    return bool((3 * np.bincount(ends, np.tile(gross, 2)) > np.bincount(ends)).any())
