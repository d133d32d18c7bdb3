"""An expression's text, read token by token, and errors that point into it."""

from __future__ import annotations

import re
from typing import NamedTuple

from pandas_lsq.errors import LsqError
from pandas_lsq.expressions.functions import COMPARISONS
from pandas_lsq.intake.messages import show

TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>(?:np\.)?[^\W\d]\w*)|(?P<quoted>`(?:[^`]|``)*`)|(?P<mark>\*\*|[=!<>]=|\S)
    |(?P<end>\Z))""",
    re.VERBOSE,
)
_HINTS = {
    "^": "write ** for a power",
    "`": "this backtick is never closed",
    **dict.fromkeys(COMPARISONS, "a comparison belongs in a condition, as in where(x < 0, a, b)"),
    "=": "an equals sign has no place here; in a condition, write ==",
    "==": "an equals sign has no place here, outside a condition such as where(x == 0, a, b)",
    "[": "use round brackets",
}


class Token(NamedTuple):
    kind: str
    text: str
    at: int


class Reader:
    """Stands at `token`, the first that is not yet used."""

    def __init__(self, text: str) -> None:
        self.text, self.position = text, 0
        self.token = Token("end", "", 0)
        self.advance()

    def advance(self) -> Token:
        match = TOKEN.match(self.text, self.position)
        assert match is not None and match.lastgroup is not None  # the pattern takes anything
        kind, passed = match.lastgroup, self.token
        self.token, self.position = Token(kind, match[kind], match.start(kind)), match.end()
        return passed

    def at(self, *marks: str) -> bool:
        return self.token.kind == "mark" and self.token.text in marks

    def expect(self, *marks: str) -> None:
        if not self.at(*marks):
            raise self.unexpected(repr(marks[0]))
        self.advance()

    def point(self, problem: str, token: Token | None) -> str:
        token = token or self.token
        start = max(token.at - 40, 0)
        line = re.sub(r"\s", " ", self.text[start : token.at + 40])
        caret = " " * (token.at - start) + "^" * min(max(len(token.text), 1), 40)
        return f"{problem}\n    {line}\n    {caret}"

    def error(self, problem: str, token: Token | None = None) -> LsqError:
        return LsqError(self.point(problem, token))

    def unexpected(self, wanted: str) -> LsqError:
        if self.token.kind == "end":
            return self.error(f"the expression ends where {wanted} should come")
        hint = _HINTS.get(self.token.text, f"expected {wanted}")
        return self.error(f"unexpected {show(self.token.text)}; {hint}")
