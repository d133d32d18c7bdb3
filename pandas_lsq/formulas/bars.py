"""Constant errors in a formula, written as in R's lme4: `(1|night)`, `(1|lab/day)`, `(1|a:b)`."""

from __future__ import annotations

import re
from itertools import accumulate

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import show

_NAME = r"[^\W\d][\w.]*|`[^`]+`"
_KEY = re.compile(rf"\s*(?:C\(\s*({_NAME})\s*\)|({_NAME}))\s*([:/]|\Z)")
_MARK = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|[(\[{|}\])]""")
_EXAMPLE = "as in 'y ~ x + (1|lab/day)'"


def split_levels(text: str) -> tuple[str, list[list[str]]]:
    """The formula without its constant errors, and the keys of each of their levels."""
    spans = _barred(text) if "|" in text else []
    rest, levels, done = "", [], 0
    for start, stop in spans:
        before, after = text[:start].rstrip(), text[stop:].lstrip()
        term = text[start:stop]
        if "~" not in before or before[-1] not in "~+" or after[:1] not in ("", "+", "-"):
            raise LsqError(f"{show(term)} must be added as a term of its own, {_EXAMPLE}")
        levels += _levels(term)
        # Right after the ~, a 1 keeps the place. Later it would undo an earlier "- 1".
        rest += text[done:start] + "1" if before[-1] == "~" else text[done : len(before) - 1]
        done = stop
    return rest + text[done:], levels


def _barred(text: str) -> list[tuple[int, int]]:
    """The outermost brackets that hold a bar. In a call, a bar is Python's."""
    spans, depth, start, barred = [], 0, 0, False
    for mark in _MARK.finditer(text):
        if mark[0] in "([{":
            start, barred = (start, barred) if depth else (mark.start(), False)
            depth += 1
        elif mark[0] in ")]}":
            depth -= 1
            called = re.search(r"[\w`)\]]\s*\Z", text[:start]) if barred else None
            if not depth and barred and text[start] == "(" and not called:
                spans.append((start, mark.end()))
        elif mark[0] == "|":
            if not depth:
                raise LsqError(f"a constant error needs brackets of its own, {_EXAMPLE}")
            barred |= depth == 1
            if depth > 1 and re.search(r"[~+]\s*\([\s(]*\(\s*1\s*\Z", text[: mark.start()]):
                raise LsqError(f"a constant error takes one pair of brackets, {_EXAMPLE}")
    return spans


def _levels(term: str) -> list[list[str]]:
    left, _, right = term[1:-1].partition("|")
    if left.strip() != "1":
        raise LsqError(
            f"{show(term)} asks for random slopes, which are not supported: a group's constant "
            "error is the same in all its rows, and is written (1|group); for a slope of each "
            "group's own, use by="
        )
    parts: list[list[str]] = [[]]
    right, position, joint = right.removeprefix("|"), 0, ":"
    while joint:
        if (key := _KEY.match(right, position)) is None:
            raise LsqError(
                f"in {show(term)}, the groups must be columns joined by / (nested) or : "
                "(together); write crossed levels as (1|a) + (1|b), and pass any other key as "
                "constant_error="
            )
        parts[-1].append((key[1] or key[2]).strip("`"))
        position, joint = key.end(), key[3]
        parts += [[]] * (joint == "/")
    return list(accumulate(parts))
