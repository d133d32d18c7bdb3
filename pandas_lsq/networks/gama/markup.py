"""The elements and attributes that the format has, and the parsing of the XML."""

from __future__ import annotations

import re
from collections.abc import Callable
from xml.parsers import expat

from pandas_lsq.intake.messages import listing, show, suggestion
from pandas_lsq.networks.gama.element import Element
from pandas_lsq.networks.gama.source import at_line, last_line

_NAMESPACE = "http://www.gnu.org/software/gama/gama-local"
_SCHEMA_HINTS = "http://www.w3.org/2001/XMLSchema-instance "  # for validators alone
_DECLARATION = re.compile(r"\s*+<\?xml\s[^<>]*\?>")

GROUPS = ("obs", "height-differences", "coordinates", "vectors")
# No element can hold its own kind, so this table also bounds the depth of nesting.
_CHILDREN = {
    "": ("gama-local",),
    "gama-local": ("network",),
    "network": ("description", "parameters", "points-observations"),
    "points-observations": ("point", *GROUPS),
    "obs": ("direction", "distance", "angle", "s-distance", "z-angle", "azimuth", "dh", "cov-mat"),
    "height-differences": ("dh", "cov-mat"),
    "coordinates": ("point", "cov-mat"),
    "vectors": ("vec", "cov-mat"),
}
_SIGHT = "from to val stdev from_dh to_dh extern"
_ATTRIBUTES = {
    tag: names.split()
    for tag, names in {
        "gama-local": "version",
        "network": "axes-xy angles epoch",
        "parameters": "sigma-apr conf-pr tol-abs sigma-act update-constrained-coordinates "
        "algorithm language encoding angles angular latitude ellipsoid cov-band",
        "points-observations": "distance-stdev direction-stdev angle-stdev zenith-angle-stdev "
        "azimuth-stdev",
        "point": "id x y z fix adj",
        "obs": "from orientation from_dh",
        **dict.fromkeys(["direction", "distance", "s-distance", "z-angle", "azimuth"], _SIGHT),
        "angle": "from bs fs val stdev from_dh bs_dh fs_dh extern to rs",
        "dh": "from to val stdev dist extern",
        "coordinates": "extern",
        "vec": "from to dx dy dz from_dh to_dh extern",
        "cov-mat": "dim band",
    }.items()
}


def parse(text: str, take: Callable[[Element], None]) -> None:
    """Hand over the elements in order: a group with its children, and any other without.

    Nothing is kept once it is handed over, so the tree of a large file is never held.
    """
    _Parser(take).run(text)


class _Parser:
    def __init__(self, take: Callable[[Element], None]) -> None:
        self.take = take
        self.open = [Element(tag="", line=1, attributes={})]
        self.expat = expat.ParserCreate("utf-8", " ")
        self.expat.buffer_text = True
        self.expat.StartElementHandler = self.start
        self.expat.EndElementHandler = self.end
        self.expat.CharacterDataHandler = self.characters
        self.expat.StartDoctypeDeclHandler = self.doctype
        # With a handler, the text before a comment is delivered first, and so keeps its line.
        self.expat.CommentHandler = lambda _: None

    def run(self, text: str) -> None:
        # Where a DOCTYPE names a DTD, expat drops an unknown &entity; from an attribute without a
        # word, unless the file stands alone. So our declaration replaces the file's, line for line.
        own = _DECLARATION.match(text)
        lines = "\n" * (last_line(own[0]) - 1) if own else ""
        text = f'<?xml version="1.0" standalone="yes"?>{lines}{text[own.end() if own else 0 :]}'
        try:
            self.expat.Parse(text.encode("utf-8", "surrogatepass"), True)
        except expat.ExpatError as error:
            problem = f"this is not well-formed XML ({expat.ErrorString(error.code)})"
            raise at_line(error.lineno, problem) from None

    def doctype(self, name: str, system: str | None, public: str | None, subset: bool) -> None:
        if subset:
            raise at_line(
                self.expat.CurrentLineNumber,
                "the DOCTYPE has declarations of its own, and neither entities nor default "
                "attributes are resolved; write their values out, and delete it",
            )

    def start(self, name: str, attributes: dict[str, str]) -> None:
        parent, line = self.open[-1], self.expat.CurrentLineNumber
        namespace, _, tag = name.rpartition(" ")
        if tag not in _CHILDREN.get(parent.tag, ()):
            raise at_line(line, _misplaced(tag, parent.tag))
        element = Element(tag=tag, line=line, attributes={})
        if namespace not in ("", _NAMESPACE):
            raise element.refuse(f"is in the namespace {show(namespace)}, not {_NAMESPACE}")
        known = _ATTRIBUTES.get(tag, [])
        for key, value in attributes.items():
            if key in known:
                if value := value.strip():
                    element.attributes[key] = value
            elif not key.startswith(_SCHEMA_HINTS):
                hint = suggestion(key, known) or f"; it takes {listing(known) or 'none'}"
                raise element.refuse(f"has the unknown attribute {show(key)}{hint}")
        self.open.append(element)
        if parent.tag in GROUPS:
            parent.children.append(element)
        elif tag not in GROUPS:
            self.take(element)

    def end(self, name: str) -> None:
        element = self.open.pop()
        if element.tag in GROUPS:
            self.take(element)

    def characters(self, text: str) -> None:
        # Buffered text arrives when expat has reached its end, so lines are counted back.
        element, last = self.open[-1], self.expat.CurrentLineNumber
        if element.tag == "cov-mat":
            element.pieces.append((last - text.count("\n"), text))
        elif element.tag != "description" and (stray := text.lstrip()):
            raise at_line(
                last - stray.count("\n"),
                f"the text {show(stray.rstrip())} has no meaning in <{element.tag}>; "
                "delete it, or make it a <!-- comment -->",
            )


def _misplaced(tag: str, parent: str) -> str:
    if not parent:
        return f"the file starts with {show(tag)}; only the input of gama-local is read"
    allowed = _CHILDREN.get(parent, ())
    hint = suggestion(tag, allowed) or f"; it takes {listing(allowed) or 'none'}"
    return f"the element {show(tag)} does not belong in <{parent}>{hint}"
