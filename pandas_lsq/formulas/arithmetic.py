"""Arithmetic in a formula, where formulaic would silently do something else.

Outside a call, the operators join and remove terms. So x**2, x*x, 1/x and x - 5 are all plain x.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from pandas_lsq.errors import LsqError
from pandas_lsq.expressions.parser import MAX_NESTING

Units = list[Any]  # operators, numbers, a short name for each factor, and a list for each bracket
_POWERS = ("**", "^")


def refuse_arithmetic(tokens: list[str]) -> None:
    units = _units(tokens)
    if units.count("~") != 1:
        return  # formulaic says what is wrong
    left, right = units[: units.index("~")], units[units.index("~") + 1 :]
    while len(left) == 1 and isinstance(left[0], list):
        left = left[0]
    if {"+", "-", "*", "/", ":", *_POWERS} & set(_flat(left)):
        raise _error("left of the ~ there is no arithmetic", "I(y - u) ~ x")
    _review(right, inner=False)


def _error(cause: str, example: str) -> LsqError:
    return LsqError(f"in a formula, {cause}; put arithmetic inside I(), as in {example}")


def _is_number(unit: Any) -> bool:
    return isinstance(unit, str) and unit.lstrip(".")[:1].isdigit()


def _is_factor(unit: Any) -> bool:
    return isinstance(unit, str) and unit.isidentifier()


def _units(tokens: list[str]) -> Units:
    """Each column or piece of Python becomes one factor, with the same name wherever it stands."""
    stack: list[Units] = [[]]
    factors: dict[str, str] = {}
    text, depth = "", 0
    for token, after in pairwise([*tokens, ""]):
        if text or token == "{" or token[0] == "`" or token[0].isidentifier():
            text += token.strip("`")
            depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
            if not depth and token != "." and after not in ("(", "[", "."):
                stack[-1].append(factors.setdefault(text, f"f{len(factors)}"))
                text = ""
        elif token == "(":
            if len(stack) > MAX_NESTING:
                raise LsqError(f"the formula is nested past the limit of {MAX_NESTING} levels")
            stack[-1].append([])
            stack.append(stack[-1][-1])
        elif token == ")" and len(stack) > 1:
            stack.pop()
        else:
            stack[-1].append(token)
    return stack[0]


def _flat(units: Units) -> list[str]:
    return [t for u in units for t in (["(", *_flat(u), ")"] if isinstance(u, list) else [u])]


def _review(units: Units, inner: bool) -> None:
    signs = [at for at, unit in enumerate(units) if unit in ("+", "-")]
    present: set[Any] = set()
    subtracts = "-" in units
    for start, stop in pairwise([-1, *signs, len(units)]):
        piece, minus = units[start + 1 : stop], start >= 0 and units[start] == "-"
        if piece in ([], ["0"], ["1"]) and not (inner and minus):
            continue
        _review_piece(piece)
        if subtracts and (terms := _terms(piece)):
            if minus and not terms & present:
                raise _error("a minus removes a term, and here there is none to remove", "I(a - b)")
            present |= terms


def _review_piece(piece: Units) -> None:
    """What stands between two signs."""
    for before, unit, after in zip(["", *piece], piece, [*piece[1:], ""], strict=False):
        if isinstance(unit, list):
            _review(unit, inner=True)
        if after in _POWERS and not (isinstance(unit, list) and "+" in _flat(unit)):
            raise LsqError(
                "in a formula, x**2 and x^2 mean plain x; write I(x**2), "
                "or use fit('y', 'x', degree=2), which is also more accurate"
            )
        if _is_number(unit) and before not in _POWERS and ":" not in (before, after):
            raise _error("a number only adds or removes the constant", "I(1/x) or I(x - 5)")
    factors = list(filter(_is_factor, piece))
    if len(set(factors)) < len(factors) and "%" not in piece:
        raise _error("x*x and x:x mean plain x", "I(x*x)")


def _terms(piece: Units) -> set[frozenset[str]]:
    from formulaic import Formula

    if len(piece) == 1 and _is_factor(piece[0]):
        return {frozenset(piece)}
    try:
        terms: Any = Formula("0+" + "".join(_flat(piece)))
        return {frozenset(map(str, term.factors)) for term in terms}
    except Exception:  # it fails in many ways, and will again where that is explained
        return set()
