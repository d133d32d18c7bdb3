"""What the plot of a `Network` shows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pandas_lsq.networks.kinds import AXES
from pandas_lsq.networks.spheroid import Chart, Spheroid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pandas_lsq.networks.result import Network


def plot(net: Network, ax: Axes | None) -> Axes:
    from pandas_lsq.display import canvas, direct_plots, network_plots

    survey, rows = net._survey, net._survey.rows
    axes = survey.axes
    points = net.points.reindex(survey.points.names)
    if not axes[:2].all():
        name = AXES[np.flatnonzero(axes)[-1]]
        return direct_plots.points(net.points[name], net.points[f"se_{name}"], ax)
    points["ellipse_azimuth"] *= 360 / rows.circle
    labels = ("east", "north")
    if isinstance(survey.ground, Spheroid):
        places = points[["longitude", "latitude", "height"]].to_numpy()
        chart = Chart(survey.ground, places[survey.live[:, 0]])
        points[["east", "north"]] = chart.of(places)[:, :2]
        points["ellipse_azimuth"] += np.degrees(chart.convergence(np.nan_to_num(places)))
        centre = survey.points.names[np.nanargmin(np.hypot(points["east"], points["north"]))]
        labels = tuple(f"{label} of {canvas.literal(centre, 20)}" for label in labels)  # type: ignore[assignment]
    placed = points[["east", "north"]].notna().all(axis=1).to_numpy() & survey.live.any(axis=1)
    lines = np.sort([np.tile(rows.station, 2), np.append(rows.target, rows.backsight)], axis=0).T
    # A row with no line, as of control, is drawn as a dot at its station.
    drawn = placed[lines].all(axis=1) & (
        (lines[:, 0] != lines[:, 1]) | np.tile(rows.station == rows.target, 2)
    )
    lines, verdicts = (np.cumsum(placed) - 1)[lines], net.diagnostics()[rows.used]
    doubtful = np.tile(verdicts["discordant"], 2) & drawn
    sizes = np.tile(verdicts["standardized"].abs().fillna(0), 2)
    marked = lines[doubtful], lines[doubtful & (sizes >= sizes.max() * (1 - 1e-9))]
    light = None
    if "robust_weight" in verdicts:
        low = np.tile(verdicts["robust_weight"] < canvas.LOW_WEIGHT, 2)
        light = np.unique(lines[low & drawn], axis=0)
    fixed = np.logical_and(*survey.points.fixed[placed, :2].T)
    whole = np.unique(lines[drawn & (lines[:, 0] != lines[:, 1])], axis=0)
    return network_plots.network(points[placed], fixed, whole, *marked, light, labels, ax)
