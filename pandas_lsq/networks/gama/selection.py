"""Which observations take part: those whose coordinates are all fixed or adjusted."""

from __future__ import annotations

from dataclasses import dataclass

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import listing, plural, show, suggestion
from pandas_lsq.networks.gama.marks import DATUM, FIXED, HEIGHT, PLAN, Mark, letters
from pandas_lsq.networks.gama.readings import Reading
from pandas_lsq.networks.gama.source import at_line

_REACH = {
    "slope": (PLAN, HEIGHT),
    "zenith": (PLAN, HEIGHT),
    "rise": (HEIGHT,),
    "height": (HEIGHT,),
}
_NAMES = {PLAN: "xy", HEIGHT: "z"}


@dataclass(frozen=True, kw_only=True)
class Selection:
    kept: list[int]  # places among the readings
    free: dict[str, str]  # the observed coordinates that define the datum
    remarks: list[str]


def on_lines(lines: list[int]) -> str:
    distinct = list(dict.fromkeys(lines))
    return f"line{'s' * (len(distinct) > 1)} {listing(distinct)}"


def select(readings: list[Reading], marks: dict[str, Mark]) -> Selection:
    """Also fixes the plan of points that only lend their given x and y to a zenith angle."""
    if not readings:
        raise LsqError("the file has no observations")
    kept: list[int] = []
    lines: list[int] = []
    reached: set[tuple[str, str]] = set()
    idle: dict[tuple[str, str], None] = {}
    for place, row in enumerate(readings):
        needs = [(name, part) for name in row.points for part in _REACH.get(row.kind, (PLAN,))]
        lacks = [need for need in needs if not _serves(marks.get(need[0]), need[1], row.kind)]
        if lacks:
            idle.update(dict.fromkeys(lacks))
            lines.append(row.line)
        else:
            kept.append(place)
            reached.update(needs)
    remarks = [_left_out(lines, list(idle), marks)] if lines else []
    if not kept:
        raise LsqError(f"no observation remains: {remarks[0]}")
    free = {}
    for name, mark in marks.items():
        for part in (PLAN, HEIGHT):
            if (name, part) in reached:
                role = mark.roles.setdefault(part, FIXED)
                if role == FIXED and not mark.has(part):
                    problem = f"point {show(name)} has {_NAMES[part]} fixed but not given"
                    raise at_line(mark.line, f"{problem}; give the value, or use adj")
        if chosen := "".join(part for part in letters(mark, DATUM) if (name, part) in reached):
            free[name] = chosen
    return Selection(kept=kept, free=free, remarks=remarks)


def _serves(mark: Mark | None, part: str, kind: str) -> bool:
    if mark is None:
        return False
    # In trigonometric levelling, Gama takes the length of a sight from x and y as they are given.
    return part in mark.roles or (kind == "zenith" and part == PLAN and mark.has(PLAN))


def _left_out(lines: list[int], idle: list[tuple[str, str]], marks: dict[str, Mark]) -> str:
    causes = []
    for part, name in _NAMES.items():
        if points := [point for point, lacked in idle if lacked == part and point in marks]:
            causes.append(f"neither fix nor adj covers {name} of {listing(points)}")
    if unknown := list(dict.fromkeys(point for point, _ in idle if point not in marks)):
        causes.append(f"no <point> declares {listing(unknown)}{suggestion(unknown[0], marks)}")
    return (
        f"left out {plural(len(lines), 'observation')}, as Gama does ({on_lines(lines)}), "
        f"because {', and '.join(causes)}"
    )
