"""Networks on a line, in a plane, in space and on the ellipsoid (Airy Art. 100-107)."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.model import Observed
from pandas_lsq.errors import LsqError, holding_warnings, warn
from pandas_lsq.intake.columns import Column
from pandas_lsq.intake.messages import in_rows, plural
from pandas_lsq.intake.robust import read_robust
from pandas_lsq.intake.rows import Missing
from pandas_lsq.intake.scale import ErrorRule, Scale, is_apriori, refuse_with_rescale
from pandas_lsq.networks import faces, findings, model, rescaling, search
from pandas_lsq.networks.cofactors import Reported
from pandas_lsq.networks.geometry import AdjustedNet, adjust
from pandas_lsq.networks.reading import FieldBook
from pandas_lsq.networks.result import Network
from pandas_lsq.networks.robust import RobustNet, reweighted
from pandas_lsq.networks.spheroid import Spheroid
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.robust.solution import Rule

_PACKED = (
    "every angle could be packed as DDD.MMSS; if so, use pandas_lsq.angles.parse(..., packed=True)"
)


def network(
    frame: pd.DataFrame,
    points: pd.DataFrame,
    *,
    angle_unit: Literal["deg", "gon", "rad"] = "deg",
    free: bool | Sequence[Hashable] | Mapping[Any, str] = False,
    cov: pd.DataFrame | None = None,
    ellipsoid: str | tuple[float, float] | None = None,
    refraction: float | None = None,
    instrument: Mapping[str, float] | None = None,
    scale: Scale | None = None,
    rescale: Column | list[Column] | None = None,
    robust: Literal["huber"] | None = None,
    missing: Missing = "drop",
) -> Network:
    """Adjust a survey, and give every point's errors.

    Parameters
    ----------
    frame : DataFrame
        One number a row: `kind`, `station`, `target`, `value`, and `sigma` in the unit of the
        value. The kinds present decide which coordinates are unknown. They are, in plan,
        "distance", "direction", "angle" and "azimuth"; in space, "slope", "zenith" and "rise";
        components of vectors, "d_east", "d_north" and geocentric "dx", "dy", "dz"; and observed
        coordinates, with no target, "east", "north", "height" and geocentric "x", "y", "z".
        Azimuths run clockwise from north. An angle runs clockwise from its `backsight` to its
        target. Directions of one station share a zero, unless a column `set` parts them. Slopes,
        zenith angles, rises and vectors run from `instrument_height` to `target_height` above the
        marks, where these are given.
    points : DataFrame
        Indexed by name, with `east`, `north`, `height` and `fixed`, which is True for all that
        the point has, or letters of "enh". Other coordinates are approximate, or missing and then
        found from the observations. Points that are not listed are taken as new.
    angle_unit : {"deg", "gon", "rad"}
    free : bool, list of points, or mapping of points to letters of "enh"
        Where the fixed points leave the net free to shift, turn, tilt or change scale, take the
        solution that moves these coordinates least (True: all of them).
    cov : DataFrame, optional
        `first, second, covariance`: the labels of two rows, and the covariance of their errors.
    ellipsoid : str or (a, 1/f), optional
        As "GRS80". Points then have `latitude, longitude` in degrees and `height` above the
        ellipsoid, or geocentric `x, y, z`; and for rises, perhaps the height of the `geoid`.
        Names and distances need the extra `geo`.
    refraction : float, optional
        The coefficient by which zenith angles are bent, as 0.13. In a flat net it also brings in
        the Earth's curvature, and lengths must be in metres.
    instrument : mapping, optional
        Fills each blank `sigma` from `seconds` (of one direction or zenith angle), `distance`,
        `ppm` and `centring` (of each end of a line), by the root of the sum of squares.
    scale, missing
        As in `fit`. Surveying programs mostly report `scale="aposteriori"`.
    rescale : key, optional
        As in `fit`: with "kind", each kind gets the errors that its own scatter bears out.
    robust : "huber", optional
        As in `fit`. A blunder is kept from spreading only where several other rows check it.

    Examples
    --------
    >>> points = pd.DataFrame(
    ...     {"east": [0, 100, None], "north": [0, 0, None], "fixed": [True, True, False]},
    ...     index=["A", "B", "P"],
    ... )
    >>> rays = pd.DataFrame({"station": ["A", "B"], "target": "P", "value": [45, 315]})
    >>> rays = rays.assign(kind="azimuth", sigma=0.001)
    >>> rays.lsq.network(points).points.loc["P", ["east", "north", "se_east"]].round(4).tolist()
    [50.0, 50.0, 0.0012]
    """
    apriori = is_apriori(scale, stated=True)
    errors, components = ErrorRule.read(scale, None, stated=True), None
    if rescale is not None and rescale is not False:
        refuse_with_rescale(scale)
        components = "rescale="
    rule = read_robust(robust, errors, ("huber",), cov=cov, components=components)
    book = FieldBook.read(
        frame,
        points,
        angle_unit=angle_unit,
        ellipsoid=ellipsoid,
        instrument=instrument,
        cov=cov,
        missing=missing,
    )
    classes = rescaling.read_classes(frame, rescale, book.rows) if components else None
    try:
        huber, net = _adjusted(book, book.surveys(frame, free, refraction), rule)
    except LsqError as error:
        book.blame_new_points(error)
        raise
    _review(net)
    if classes is not None:
        found, net = rescaling.rescaled(net, *classes)
    model.review_strength(net.normal)
    estimate, rows = _estimate(net, apriori, Reported if classes is None else rescaling.RowRoots)
    if huber is not None:
        return Network(huber.estimate(estimate, scale), huber.model(rows), net.survey, net.places)
    if classes is not None:  # the rows now have the errors that were found, so these are trusted
        estimate = replace(estimate, apriori=True, scale="aposteriori", error_dof=found.least_dof)
        return Network(estimate, rescaling.Rescaled(rows, found), net.survey, net.places)
    return Network(estimate.on_scale(scale), rows, net.survey, net.places)


def _adjusted(
    book: FieldBook, surveys: list[Survey], rule: Rule | None
) -> tuple[RobustNet | None, AdjustedNet]:
    if book.instrument is None or not book.instrument.centring:
        return (
            (None, search.least_squares(surveys)) if rule is None else search.huber(surveys, rule)
        )
    # The error of centring depends on the lengths of the lines, which a first adjustment finds.
    with holding_warnings():
        first = search.least_squares(surveys) if rule is None else search.huber(surveys, rule)[1]
    rows = replace(first.survey.rows, table=book.rows.table)
    more = book.instrument.off_centre(rows, *first.survey.lines_at(first.places)) * book.filled
    survey = first.survey.observing(book.weighted(rows, np.hypot(rows.table.given(), more)))
    return (
        (None, adjust(survey, first.places))
        if rule is None
        else reweighted(survey, first.places, rule)
    )


def _review(net: AdjustedNet) -> None:
    rows = net.survey.rows
    faces.review_guesses(net.survey)
    packed = net.scatter > 5 * len(rows.kind) ** 0.5 and findings.looks_packed(rows)
    if net.gross.any():
        half = np.abs(net.residuals[rows.zero >= 0]).max(initial=0) > rows.circle / 6
        half |= rows.guessed_face.any()
        warn(
            f"the adjusted net misses the observed value by over 1% (or 0.6°) "
            f"{in_rows(rows.index, rows.on_frame(net.gross))}; look for a blunder, "
            f"{'a reading on the second face, ' * int(half)}a wrong angle_unit=, or coordinates "
            f"that are far out or swapped{f'. Also, {_PACKED}' * packed}"
        )
    elif packed:
        warn(f"the net fits badly, and {_PACKED}")


def _estimate(
    net: AdjustedNet, apriori: bool, reported: type[Reported]
) -> tuple[Estimate, model.NetworkModel]:
    survey, rows = net.survey, net.survey.rows
    count, dof = len(rows.kind), net.dof
    cofactors = survey.datum.cofactors(net.normal, net.geometry.motions(net.x, net.normal))
    estimate = Estimate(
        names=survey.unknowns,
        values=survey.values(net.x),
        cofactors=reported(cofactors, survey.reported, _units(survey, net.places)[survey.reported]),
        scatter=net.scatter * (dof > 0),
        n=count,
        dof=dof,
        dropped=len(rows.used) - count,
        stated=True,
        apriori=apriori,
    )
    residuals = net.residuals * (dof > 0)  # with no redundancy they are rounding alone
    observed = Observed(index=rows.index, used=rows.used, table=rows.table, residuals=residuals)
    own = model.NetworkModel(observed, net.normal)
    own.title, own.rounded = _title(survey), False
    return estimate, own


def _units(survey: Survey, places: Floats) -> Floats:
    """What each unknown changes by for a unit of its correction."""
    factors = np.ones(places.shape)
    if isinstance(survey.ground, Spheroid):
        scene = survey.ground.at(places)
        factors[:, :2] = np.degrees(1 / scene.radii)
        factors[:, 0] /= scene.cosine
    return np.append(factors, np.ones(len(survey.rows.bearings)))


def _title(survey: Survey) -> str:
    axes = survey.axes
    points = plural(int((~survey.unlisted_marks).sum()), "point")
    start = "Free network" if survey.datum.defect else "Network"
    if isinstance(survey.ground, Spheroid):
        return f"{start} of {points} on the ellipsoid"
    if not axes[2]:
        return f"{'Free' if survey.datum.defect else 'Plane'} network of {points}"
    return f"{start} of {points} in {'space' if axes[:2].any() else 'height'}"
