"""Names that are probably slips of the pen for other names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from pandas_lsq.intake.messages import plain, show
from pandas_lsq.networks.names import spelled

_LOOK_ALIKE = str.maketrans("oil", "011")
_SHORT = 3  # characters; shorter names differ by one of them as a rule
_LONG = 40
_NAMED = 3


def _sound(name: Any) -> str:
    """A name without its case, its punctuation, its leading zeros and its look-alike letters."""
    text = re.sub(r"(?<![0-9])0+(?=[0-9])", "", plain(spelled(name)))
    text = re.sub(r"(?<![0-9])[\W_]|[\W_](?![0-9])", "", text)  # 1.1 and 11 are two names
    return text.translate(_LOOK_ALIKE) if len(text) > 1 else text


def _slips(name: Any) -> set[str]:
    """Two names share one of these if they differ by a letter, or by two that have changed places.

    Numbered points differ by a digit on purpose, so digits stay.
    """
    text = plain(spelled(name))
    if not _SHORT <= len(text) <= _LONG:
        return set()
    return {text} | {text[:at] + text[at + 1 :] for at, c in enumerate(text) if not c.isdigit()}


def _is_series(a: Any, b: Any) -> bool:
    """Whether the names are like 101a and 101b, or 101 and 101a."""
    stems = [re.sub(r"(?<=[0-9 _.-])[^\W\d]$|^[^\W\d](?=[0-9])", "", plain(x)) for x in (a, b)]
    return stems[0] == stems[1]


def look_alikes(
    doubtful: Iterable[tuple[Any, bool]], known: Sequence[Any]
) -> list[tuple[Any, Any]]:
    """Pairs of a `doubtful` name and another that it may stand for.

    Each comes with a flag, which says whether there is cause to suspect a wrong letter too.
    """
    sounds, slips = defaultdict(list), defaultdict(list)
    for name in known:
        sounds[_sound(name)].append(name)
        for slip in _slips(name):
            slips[slip].append(name)
    pairs: dict[frozenset[Any], tuple[Any, Any]] = {}
    for name, suspect in doubtful:
        near = [o for slip in sorted(_slips(name)) for o in slips[slip][:9]] if suspect else []
        others = [*sounds[_sound(name)][:2], *(o for o in near if not _is_series(name, o))]
        if others := [other for other in others if other != name]:
            pairs.setdefault(frozenset([name, others[0]]), (name, others[0]))
    return list(pairs.values())


def questions(pairs: list[tuple[Any, Any]]) -> str:
    more = f", and so for {len(pairs) - _NAMED:,} more" if len(pairs) > _NAMED else ""
    return ", ".join(f"{show(a)} for {show(b)}" for a, b in pairs[:_NAMED]) + more
