"""One layout for every summary, as text and as HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import time
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from pandas_lsq.display.encoding import printable
from pandas_lsq.intake.peers import no_attribute

_ROWS = 24  # a longer table shows its two ends
_LISTED = 12  # labels in one line
_WIDTH = 92  # characters in a line of a note


class Summary(str):
    """Text that prints as it is, and shows as a table in a notebook."""

    html = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str | None:
        return self.html or None


class Shown:
    """Gives a result its `repr` and notebook HTML from its `summary()`."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html

    if not TYPE_CHECKING:  # or a type checker would let any attribute pass

        def __getattr__(self, name: str) -> Any:
            raise no_attribute(self, name)


def label_text(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(label_text, label))
    # Read off the clock: `normalize` fails on a day whose midnight is skipped or repeated.
    if isinstance(label, pd.Timestamp) and label.time() == time.min and not label.nanosecond:
        return str(label).partition(" ")[0]
    return str(label).replace("\n", " ")


def labels_text(labels: Sequence[Any] | pd.Index) -> str:
    more = f" and {len(labels) - _LISTED:,} more" if len(labels) > _LISTED else ""
    return ", ".join(map(label_text, labels[:_LISTED])) + more


def rows_shown(rows: int) -> list[int]:
    """The positions that `table_of` shows of so many rows."""
    return list(range(rows)) if rows <= _ROWS else [*range(8), *range(rows - 8, rows)]


def table_of(
    frame: pd.DataFrame, header: Sequence[str], cells: Callable[..., Sequence[str]]
) -> list[list[str]]:
    """Rows of text: each label, then `cells(*row)`. The header comes first."""

    def rows(part: pd.DataFrame) -> list[list[str]]:
        return [[label_text(key), *cells(*row)] for key, *row in part.itertuples(name=None)]

    corner = ", ".join(str(name) for name in frame.index.names if name is not None)
    if len(frame) <= _ROWS:
        return [[corner, *header], *rows(frame)]
    gap = [f"({len(frame) - 16:,} more)", *["..."] * len(header)]
    return [[corner, *header], *rows(frame.iloc[:8]), gap, *rows(frame.iloc[-8:])]


@dataclass
class Report:
    title: str
    table: list[list[str]] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[tuple[str, bool]] = field(default_factory=list)

    def say(self, sentence: str, alarm: bool = False) -> None:
        self.notes.append((sentence, alarm))

    def render(self) -> Summary:
        summary = Summary(self._text())
        summary.html = self._html()
        return summary

    def _text(self) -> str:
        blocks = []
        # Spelled out first, so that the columns line up.
        table = [list(map(printable, row)) for row in self.table]
        facts = [(printable(name), printable(text)) for name, text in self.facts.items()]
        if table:
            first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
            blocks.append(
                [
                    "  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip()
                    for row in table
                ]
            )
        if facts:
            width = max(len(name) for name, _ in facts)
            blocks.append([f"  {name:<{width}}  {text}" for name, text in facts])
        if self.notes:
            blocks.append(
                [
                    textwrap.fill(("!! " if alarm else "") + printable(sentence), _WIDTH)
                    for sentence, alarm in self.notes
                ]
            )
        return "\n\n".join([printable(self.title), *("\n".join(block) for block in blocks)])

    def _html(self) -> str:
        def cell(tag: str, text: str, side: str) -> str:
            return f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'

        # The two classes keep MathJax from reading a "$" in a label.
        parts = ['<div class="tex2jax_ignore mathjax_ignore">']
        parts.append(f"<p><strong>{escape(self.title)}</strong></p>")
        if self.table:
            header, *body = self.table
            parts.append("<table><thead><tr>")
            parts += [cell("th", text, "right" if i else "left") for i, text in enumerate(header)]
            parts.append("</tr></thead><tbody>")
            for label, *cells in body:
                row = "".join(cell("td", text, "right") for text in cells)
                parts.append(f"<tr>{cell('th', label, 'left')}{row}</tr>")
            parts.append("</tbody></table>")
        if self.facts:
            parts.append("<table>")
            for name, text in self.facts.items():
                parts.append(f"<tr>{cell('th', name, 'left')}{cell('td', text, 'left')}</tr>")
            parts.append("</table>")
        loud = ' style="border-left:4px solid #d55e00;padding-left:.6em;font-weight:bold"'
        parts += [f"<p{loud if alarm else ''}>{escape(text)}</p>" for text, alarm in self.notes]
        return "".join([*parts, "</div>"])
