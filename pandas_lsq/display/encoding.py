"""Text that can be printed where the output is not Unicode, as in a file or pipe on Windows."""

from __future__ import annotations

import locale
import re
import sys
import unicodedata

_SPELLED = {
    "±": "+/-", "²": "^2", "−": "-", "–": "-", "×": "x", "·": "*", "√": "sqrt", "≤": "<=",
    "≥": ">=", "≈": "~", "′": "'", "″": '"', "°": "deg", "§": "section ", "…": "...",
}  # fmt: skip
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
# A symbol, as opposed to a letter of somebody's word: no other letter stands beside it.
_SYMBOL = re.compile(rf"(?<![^\W\d_²])[Α-ω](?![^\W\d_²])|[{''.join(_SPELLED)}]")


def _holds(encoding: str | None, text: str) -> bool:
    try:
        text.encode(encoding or "utf-8")
    except UnicodeError:
        return False
    except (LookupError, TypeError):  # a stand-in for stdout, which encodes nothing
        pass
    return True


def _spelled(symbol: str) -> str:
    if greek := _GREEK.fullmatch(unicodedata.name(symbol, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return _SPELLED.get(symbol, symbol)


def printable(text: str) -> str:
    """`text`, changed only where it could not be printed. The streams themselves are left alone.

    A symbol such as χ is spelled out if stdout or a file from a plain `open` would refuse it.
    Anything else is part of a label, and is escaped only if stdout would.
    """
    if text.isascii():
        return text
    screen, files = getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False)

    def fitted(found: re.Match[str]) -> str:
        symbol = found[0]
        return symbol if _holds(screen, symbol) and _holds(files, symbol) else _spelled(symbol)

    text = _SYMBOL.sub(fitted, text)
    if _holds(screen, text):
        return text
    return text.encode(screen or "utf-8", "backslashreplace").decode(screen or "utf-8")
