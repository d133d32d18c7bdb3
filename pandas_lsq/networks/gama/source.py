"""A file's bytes to text, within a limit of size and in the encoding that it declares."""

from __future__ import annotations

import codecs
import os
import re
from typing import IO, Any

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import show

Source = str | os.PathLike[str] | IO[Any]
MAX_BYTES = 64 * 2**20

# First bytes that settle the encoding. They overrule the declaration, which an editor leaves as it
# was when it saves in another encoding. UTF-32's come first, as they start like UTF-16's.
_MARKS = {
    mark.encode(name): name
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
    for mark in ("\ufeff", "<")
} | {codecs.BOM_UTF8: "utf-8"}
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']""")
# Python's codecs include some that are no character sets, such as `zlib` and `unicode_escape`.
_CHARACTER_SETS = re.compile(r"utf-8|ascii|(iso8859|cp|koi8|mac|euc|gb|big5|shift_jis).*")


def at_line(line: int, problem: str) -> LsqError:
    return LsqError(f"line {line}: {problem}")


def read_text(source: Source) -> str:
    content = _content(source)
    if len(content) > MAX_BYTES:
        raise LsqError(
            f"the file is over {MAX_BYTES // 2**20} MiB, the most that is read; "
            "give so large a network as tables"
        )
    text = content if isinstance(content, str) else _decoded(content)
    return text.removeprefix("\ufeff")


def _content(source: Source) -> str | bytes:
    """At most one byte past the limit, since a pipe or a device does not tell its size."""
    if isinstance(source, str) and source.lstrip("\ufeff \t\r\n").startswith("<"):
        raise LsqError("read_gama takes a path or an open file; wrap XML text in io.StringIO")
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            return file.read(MAX_BYTES + 1)
    if not hasattr(source, "read"):
        raise LsqError(f"read_gama takes a path or an open file, not {type(source).__name__}")
    try:
        return source.read(MAX_BYTES + 1)
    except UnicodeError as error:
        raise LsqError(
            f"the open file cannot be decoded ({error}); give its path, or open it with 'rb'"
        ) from None


def _decoded(content: bytes) -> str:
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(encoding, "replace")
        raise at_line(
            last_line(before),
            f"the text is not valid {encoding}; name its true encoding in the first line, "
            'as in <?xml version="1.0" encoding="windows-1250"?>',
        ) from None


def last_line(text: str) -> int:
    """The number of the line on which the text ends, with any system's ends of lines."""
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    declared = _DECLARED.match(content[:1024])
    if declared is None:
        return "utf-8"
    given = declared[1].decode("ascii", "replace")
    # Gama writes cp-1250 for Python's cp1250, and "-flat" for text that has lost its accents.
    name = re.sub(r"^(x-)?(cp|windows|win)-?", "cp", given.strip().lower()).removesuffix("-flat")
    try:
        name = codecs.lookup(name).name
    except (LookupError, ValueError):
        name = ""
    if name.startswith(("utf-16", "utf-32")):
        raise at_line(
            1, f"the file declares {show(given)} but is not in it; name its true encoding"
        )
    if not _CHARACTER_SETS.fullmatch(name):
        raise at_line(1, f"the encoding {show(given)} is not known; save the file as UTF-8")
    return name
