"""The summary of a plane network."""

from __future__ import annotations

import math
from typing import Any

from pandas_lsq.display import fit_text, phrases
from pandas_lsq.display.rounding import beside, figure
from pandas_lsq.display.summary import Report, Summary, table_of
from pandas_lsq.numerics.laws.distributions import chi2_tail

_ANGLE_UNITS = {
    360: "degrees: divide seconds by 3600",
    400: "gon: divide mgon by 1000, and cc by 10,000",
    math.tau: "radians: divide seconds by 206,265",
}
_COARSE = 1 / 720  # of a circle; only a compass reads angles worse than this


def network(result: Any, title: str, fixed: Any, circle: float, least: Any) -> Summary:
    """`least` is the smallest stated error of each kind."""

    def cells(*row: float) -> list[str]:
        east, north, se_east, se_north, a, b, azimuth, held = row
        if held:
            return [f"{east:.12g}", "fixed", f"{north:.12g}", "fixed", "", "", ""]
        place = [*beside(east, a, se_east)[::2], *beside(north, a, se_north)[::2]]
        return [*place, *beside(east, a, b)[1:], "" if math.isnan(azimuth) else figure(azimuth)]

    report = fit_text.fit(result, title, _judge_kinds(result.kinds, circle, least))
    header = ["east", "se", "north", "se", "ellipse a", "b", "azimuth"]
    report.table = table_of(result.points.assign(fixed=fixed), header, cells)
    if result.defect:
        report.facts["datum"] = f"free, with a defect of {result.defect}"
    if len(result.kinds) > 1:
        sizes = result.kinds["sigma0"].items()
        report.facts["sigma0 by kind"] = ", ".join(f"{kind} {figure(s)}" for kind, s in sizes)
    return report.render()


def _judge_kinds(kinds: Any, circle: float, least: Any) -> list[tuple[str, bool]]:
    """Each kind against its own stated errors, which the test of the whole net can hide.

    A kind's [pvv] has the mean of χ² on its redundancy and less spread, so this test is cautious.
    """
    report = Report("")
    sides = {
        kind: phrases.failed_side(float(chi2_tail(rss, redundancy)), len(kinds))
        for kind, _, redundancy, rss, sigma0 in kinds.itertuples()
        if not math.isnan(sigma0)
    }
    # The adjustment spreads one kind's misfit over the others, so only the worst is named.
    worst = kinds["sigma0"][[sides.get(kind) == "small" for kind in kinds.index]].max()
    for kind, sigma0 in kinds["sigma0"].items():
        unit = "that of the coordinates" if kind == "distance" else _ANGLE_UNITS[circle]
        advice = f"Check the unit of sigma, which must be {unit}."
        coarse = kind != "distance" and least[kind] >= _COARSE * circle
        side = sides.get(kind)
        if side == "large" or (side and len(kinds) > 1 and sigma0 == worst):
            far = side == "large" and sigma0 < phrases.OTHER_UNIT
            report.say(
                f"The stated errors of the {kind}s are too {side}"
                f"{', or the net has a blunder' if side == 'small' else ''}: their scatter is "
                f"{phrases.times(sigma0)} times what they allow. {advice * far}".strip(),
                alarm=True,
            )
        elif coarse and not sigma0 > phrases.OTHER_UNIT:
            report.say(
                f"The {kind}s have a sigma of {figure(least[kind])} or more, and too little "
                f"redundancy to test it. {advice}"
            )
    return report.notes
