"""The expression language: arithmetic, `pi`, functions, conditions, and backticks round odd names.

Text is parsed here into steps of arithmetic. None of it ever reaches `eval`.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from functools import partial, reduce
from typing import Any

import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.expressions.expression import Expression, Instruction
from pandas_lsq.expressions.functions import CALLS, COMPARISONS
from pandas_lsq.expressions.spellings import function_hint
from pandas_lsq.expressions.tokens import TOKEN, Reader, Token
from pandas_lsq.intake.messages import listing, misreading, show, suggestion

MAX_LENGTH = 100_000
MAX_NESTING = 100  # the parser recurses, five to seven calls to a level


class UnknownName(LsqError):
    name = ""


class Names:
    """The labels that an expression may use, by their text."""

    def __init__(self, labels: Iterable[Hashable], what: str) -> None:
        self.what = what
        self.labels: dict[str, list[Hashable]] = {}
        for label in labels:
            self.labels.setdefault(str(label), []).append(label)
        # A model names its unknowns after its terms, so `x**2` may be a name as well as a power.
        odd = (text for text in self.labels if "**" in text or text.endswith(")"))
        self.terms = {"".join(text.split()): text for text in odd} if what == "unknowns" else {}


def parse(text: Any, names: Names, *, equation: bool = False) -> Expression:
    """An expression; or with `equation`, "left = right" as left − right."""
    if not isinstance(text, str):
        raise LsqError(f"an expression must be text, not {show(text)}")
    if len(text) > MAX_LENGTH:
        raise LsqError(
            f"the expression has {len(text):,} characters, past the limit of {MAX_LENGTH:,}; "
            "compute parts of it as columns first"
        )
    parser = _Parser(text, names)
    left = parser.sum()
    if equation:
        if parser.token.kind == "end":
            raise parser.error("this must be an equation, such as 'a + b = 1'")
        if parser.at("<", "<=", ">", ">=", "!="):
            raise parser.error(
                "this must be an equation, not an inequality; to keep an unknown within limits, "
                "use fit_nonlinear with bounds="
            )
        parser.expect("=", "==")
        parser.emit("-", left, parser.sum())
        if parser.at("=", "=="):
            raise parser.error(
                "an equation has one equals sign; for a = b = 1, give the two equations "
                "'a = 1' and 'b = 1'"
            )
    if parser.token.kind != "end":
        raise parser.unexpected("an operator")
    expression = Expression(text, tuple(parser.steps))
    bare = None if "`" in text else _bare_name(text, names)  # who writes one knows of them
    if not expression.names and (equation or bare):
        raise LsqError(
            f"the {'equation' if equation else 'expression'} {show(text)} names none of the "
            f"{names.what}; a name that looks like a number needs backticks round it"
        )
    if bare:
        warn(
            f"{show(bare)} in {show(text)} is read as arithmetic, but is also among the "
            f"{names.what}; put backticks round every name that you mean"
        )
    return expression


def _bare_name(text: str, names: Names) -> str | None:
    """A name such as 7 or A-B that stands in the text as numbers and operators."""
    spans = [match.span(match.lastgroup or 0) for match in TOKEN.finditer(text)]
    runs = (text[a:b] for at, (a, _) in enumerate(spans) for _, b in spans[at : at + 5])
    return next(
        (run for run in runs if run in names.labels and run and not run.isidentifier()), None
    )


def parse_on(text: Any, frame: pd.DataFrame, unknowns: Iterable[Hashable] = ()) -> Expression:
    """An expression in the frame's columns and `unknowns`."""
    labels = [*unknowns, *frame.columns]
    what = "unknowns and columns" if len(labels) > frame.shape[1] else "columns"
    try:
        return parse(text, Names(labels, what))
    except UnknownName as error:
        cause = misreading(frame, error.name)
        raise LsqError(str(error) if cause is None else f"{error}\nthe name{cause}") from None


class _Parser(Reader):
    def __init__(self, text: str, names: Names) -> None:
        super().__init__(text)
        self.names, self.depth = names, 0
        self.steps: list[Instruction] = []

    def emit(self, operation: str, *arguments: int, content: Any = None) -> int:
        self.steps.append(Instruction(operation, arguments, content))
        return len(self.steps) - 1

    def condition(self, first: int) -> int:
        """The sum `first`, with any comparisons that follow it in the same brackets.

        As in `DataFrame.query`, a comparison binds tighter than &, and & tighter than |.
        """
        alternatives = [self.comparison(first)]
        while self.token.text in ("&", "and", "|", "or"):
            mark = self.advance()
            both, right = mark.text in ("&", "and"), self.comparison(self.sum())
            if mark.text == "|" and not any(map(self.is_condition, (alternatives[-1], right))):
                raise self.error(
                    "| joins comparisons, as in (a > 0) | (b > 0); for the constant error of "
                    "groups, which a formula writes (1|group), pass constant_error=",
                    mark,
                )
            alternatives.append(self.emit("&", alternatives.pop(), right) if both else right)
        return reduce(partial(self.emit, "|"), alternatives)

    def is_condition(self, step: int) -> bool:
        return self.steps[step].operation in (*COMPARISONS, "&", "|")

    def comparison(self, left: int) -> int:
        """As in Python, a < x < b is a < x and x < b."""
        links = []
        while self.at(*COMPARISONS):
            mark, right = self.advance().text, self.sum()
            links.append(self.emit(mark, left, right))
            left = right
        return reduce(partial(self.emit, "&"), links or [left])

    def sum(self) -> int:
        left = self.product()
        while self.at("+", "-", "−"):
            left = self.emit("+" if self.advance().text == "+" else "-", left, self.product())
        return left

    def product(self) -> int:
        left = self.factor()
        while self.at("*", "/"):
            left = self.emit(self.advance().text, left, self.factor())
        return left

    def factor(self) -> int:
        """A signed power. As in Python, −a**b is −(a**b) and a**b**c is a**(b**c)."""
        if self.depth > MAX_NESTING:
            raise self.error(f"the expression is nested past the limit of {MAX_NESTING} levels")
        self.depth += 1
        if self.at("+", "-", "−"):
            result = (
                self.factor()
                if self.advance().text == "+"
                else self.emit("negative", self.factor())
            )
        else:
            first = self.token
            result = self.atom()
            self.refuse_term(first)
            if self.at("**"):
                self.advance()
                exponent = self.token
                self.refuse_term(first, exponent.at + len(exponent.text))
                result = self.emit("**", result, self.factor())
        self.depth -= 1
        return result

    def refuse_term(self, first: Token, end: int | None = None) -> None:
        """Refuse arithmetic, from `first` to `end` or to here, that spells an unknown's name."""
        text = self.text[first.at : end or self.token.at].strip() if self.names.terms else ""
        if (term := self.names.terms.get("".join(text.split()))) is not None:
            raise self.error(
                f"this is also the name of an unknown; write `{term}` in backticks for that "
                "unknown; for the arithmetic, put backticks round the name within it",
                first._replace(text=text),
            )

    def atom(self) -> int:
        if self.at("("):
            self.advance()
            inner = self.condition(self.sum())
            self.expect(")")
            return inner
        if self.token.kind in ("mark", "end"):
            raise self.unexpected("a number, a name or '('")
        token = self.advance()
        if token.kind == "name":
            self.refuse_unquoted(token)
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise self.error("this number is too large for float64", token)
            return self.emit("number", content=float(token.text))
        if token.kind == "name" and self.at("("):
            return self.call(token)
        return self.name(token)

    def refuse_unquoted(self, token: Token) -> None:
        """Refuse a name such as C(g)[T.b], g[T.b] or x:z, which no arithmetic could spell."""
        known = self.at("(") and token.text.removeprefix("np.") in CALLS
        if not self.at("(", "[", ":") or (known and ":" not in self.text):
            return
        found = [name for name in self.names.labels if self.text.startswith(name, token.at)]
        found = [name for name in found if not known or ":" in name]  # log(x) is arithmetic too
        if len(name := max(found, key=len, default="")) > len(token.text):
            raise self.error(
                f"{show(name)} is among the {self.names.what}, but is no plain name; write it in "
                f"backticks, as `{name.replace('`', '``')}`",
                token._replace(text=name),
            )

    def call(self, token: Token) -> int:
        name = token.text.removeprefix("np.")
        if name not in CALLS:
            hint = function_hint(name) or f"; the functions are {', '.join(CALLS)}"
            raise self.error(f"unknown function {show(name)}{hint}", token)
        self.advance()
        arguments = [self.condition(self.sum())]
        while self.at(","):
            self.advance()
            arguments.append(self.condition(self.sum()))
        self.expect(")")
        if len(arguments) != (wanted := len(CALLS[name].slopes)):
            raise self.error(f"{name} takes {wanted} argument(s), not {len(arguments)}", token)
        return self.emit(name, *arguments)

    def name(self, token: Token) -> int:
        name = token.text[1:-1].replace("``", "`") if token.kind == "quoted" else token.text
        labels = self.names.labels.get(name, [])
        if len(labels) > 1:
            raise self.error(
                f"{show(name)} names {len(labels)} {self.names.what}; rename them", token
            )
        if labels:
            return self.emit("name", content=labels[0])
        if token.text in ("pi", "np.pi"):
            return self.emit("number", content=math.pi)
        known = self.names.labels
        problem = f"unknown name {show(name)}: the {self.names.what} are {listing(known)}"
        error = UnknownName(self.point(problem + suggestion(name, known), token))
        error.name = name
        raise error
