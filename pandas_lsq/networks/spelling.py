"""Names that are probably slips of the pen for other names."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import Any

from pandas_lsq.intake.messages import plain, show
from pandas_lsq.networks.names import spelled

_LOOK_ALIKE = str.maketrans("oil", "011")
_SILENT = [
    re.compile(r"\.0$", re.M),  # of a number that was read as a float
    re.compile(r"0(?<![0-9]0)0*(?=[0-9])"),  # leading zeros
    re.compile(r"[ _.,/:-](?:(?<![0-9].)|(?![0-9]))"),  # but not between digits: 1.1 is not 11
]
_WORD = re.compile(r"[^\W\d_]{4}")  # shorter runs of letters are codes, which differ on purpose
_LONG = 40
_RIVALS = 9  # names of one pattern that are looked at
_NAMED = 3


def _sounds(names: Sequence[Any]) -> list[str]:
    """Names without their case, punctuation, leading zeros and look-alike letters."""
    # All in one text, as thousands of searches would take longer than the adjustment.
    text = "\n".join([spelled(name).replace("\n", " ") for name in names])
    text = unicodedata.normalize("NFKC", text).casefold()
    for pattern in _SILENT:
        text = pattern.sub("", text)
    return [t[:1] + t[1:].translate(_LOOK_ALIKE) for t in text.split("\n")[: len(names)]]


def _slips(name: Any) -> set[str]:
    """Two names share one of these if they differ by a letter, or by two that have changed places.

    Numbered points differ by a digit on purpose, so digits stay.
    """
    if not isinstance(name, str):
        return set()
    text = plain(name)
    if len(text) > _LONG or not _WORD.search(text):
        return set()
    return {text} | {text[:at] + text[at + 1 :] for at, c in enumerate(text) if not c.isdigit()}


def _is_series(a: str, b: str) -> bool:
    """Whether the names are like Pillar_a and Pillar_b, or PillarNE and PillarSE."""
    stems = [re.sub(r"(?<=[0-9 _.-])[^\W\d]{1,2}$|(?<=[a-z])[A-Z]{1,2}$", "", x) for x in (a, b)]
    return stems[0] == stems[1]


def look_alikes(
    doubtful: Sequence[Any], known: Sequence[Any], suspects: Sequence[Any]
) -> list[tuple[Any, Any]]:
    """Pairs of a `doubtful` name and a `known` one that it may stand for.

    Among the `suspects`, which are some of the doubtful, a wrong letter is looked for too.
    """
    pairs: dict[frozenset[Any], tuple[Any, Any]] = {}
    if not (doubtful and known):
        return []
    sounds = _sounds(known)
    firsts, lasts = (
        dict(zip(sounds[::-1], known[::-1], strict=True)),
        dict(zip(sounds, known, strict=True)),
    )
    for name, sound in zip(doubtful, _sounds(doubtful), strict=True):
        if sound in firsts and not name == firsts[sound] == lasts[sound]:
            other = lasts[sound] if name == firsts[sound] else firsts[sound]
            pairs.setdefault(frozenset([name, other]), (name, other))
    slips = defaultdict(list)
    for name in known if suspects else ():
        for slip in _slips(name):
            slips[slip].append(name)
    for name in suspects:
        near = (other for slip in sorted(_slips(name)) for other in slips[slip][:_RIVALS])
        for other in islice((other for other in near if not _is_series(name, other)), 1):
            pairs.setdefault(frozenset([name, other]), (name, other))
    return list(pairs.values())


def questions(pairs: list[tuple[Any, Any]]) -> str:
    more = f", and so for {len(pairs) - _NAMED:,} more" if len(pairs) > _NAMED else ""
    return ", ".join(f"{show(a)} for {show(b)}" for a, b in pairs[:_NAMED]) + more
