"""What to do about cells that are not numbers. No advice may lose a sign, an error or a unit."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pandas_lsq.intake.messages import listing, show

_NUMBER = r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?"
_WITH_UNIT = re.compile(rf"([$€£]?)\s*{_NUMBER}\s*((?:[^\W\d_]|[%‰°$€£]).*)?")
_MULTIPLES = {"k", "m", "b", "g", "bn", "mio", "million", "thousand"}
NUMBER_LIKE = re.compile(r"""[\s<>≤≥~≈=$€£('"+-]*[.,]?\d""")

# The first pattern that any cell matches decides. "{c}" stands for the column.
_FORMS = [
    (
        r"^(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4}\b)",
        "if these are dates, use pd.to_datetime and then {dates}",
    ),
    (
        rf"^{_NUMBER}\s*(±|\+/?-)\s*[\d.,]+(e[-+]?\d+)?$",
        "keep both parts: {c}.astype(str).str.split(r'±|\\+/?[-−]', expand=True) gives the "
        "values and their errors, to pass as sigma=",
    ),
    (
        r"±|\+/?-\s*[\d.]|\d\s*\+\s*[\d.]+\s*/?\s*-\s*[\d.]",
        "put each value and its error in two columns, both in one unit and to one power of ten, "
        "and pass the errors as sigma=",
    ),
    (
        r"\d\s*\([\d.,]+\)",
        "if the brackets hold an error in the last digits, so that 1.234(5) is 1.234 with 0.005, "
        "put it in a column of its own and pass that as sigma=",
    ),
    (
        r"^\(\s*[\d.,]+\s*\)$",
        "if brackets mark a negative number, keep the sign: "
        "{c}.replace(r'\\((.*)\\)', r'-\\1', regex=True)",
    ),
    (
        r"^[\d.,]+\s*-$",
        "the sign stands last, so move it: "
        "{c}.replace(r'^(.*?)\\s*[-−–]\\s*$', r'-\\1', regex=True)",
    ),
    (
        r"^[-+]?\d*\.\d+d[-+]?\d+$",
        "that is Fortran's exponent, so spell it with e: {c}.replace('[dD]', 'e', regex=True)",
    ),
    (
        r"\d\s*[x×*·]\s*10|^[-+]?10\s*(\^|\*\*|[⁻⁰¹²³⁴-⁹])",
        "keep the power of ten, and write it with e, as 1.2e3 for 1.2×10³",
    ),
    (
        r"\d\s*[°º](?!\s*[cf]\b)|\d\s*d\s*\d|^[-+]?\d+(:\d\d?:|-[0-5]?\d-)\d",
        "convert angles with pandas_lsq.angles.parse",
    ),
    (
        r"""\d\s*[′″"]|\d'(\s*\d\d?(\.\d+)?)?$""",
        "if these are minutes and seconds of arc, convert them with pandas_lsq.angles.parse; "
        "if feet and inches, convert them to one unit",
    ),
    (
        r"^[<>≤≥]",
        "a limit is not a measurement: put a value in its place, or leave it out with "
        "na_values=[{cell}] in read_csv, though that biases the result",
    ),
    (r"^[-+]?(\d+\s+)?\d+\s*/\s*\d+$|[¼-¾⅐-⅞]", "write each fraction as a decimal"),
    (r"^\d+:\d\d", "convert it to one unit, as 90 or 1.5 for 1:30"),
    (
        r"^[\d.,]+\s*(-|to|\.\.)\s*[\d.,]+",
        "a range is not one measurement: put a value in its place, such as its middle",
    ),
    (
        r"^[-+$€£\s]*\(.*\d.*\)|\d.*-$|\d\s*(cr|dr)$|^[-+]\s+\d",
        "write each as a bare number in one unit, with a minus in front wherever it is negative",
    ),
]


def date_remedy(name: Any) -> str:
    column = f"df[{show(name)}]"
    return f"count from an epoch in a unit, as in ({column} - {column}.min()) / pd.Timedelta('1D')"


def for_object(item: Any, name: Any) -> str | None:
    """Advice for a cell that is not text. Other packages' types are known by their attributes."""
    column = f"df[{show(name)}]"
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return f"divide durations by a unit, as in pd.to_timedelta({column}) / pd.Timedelta('1s')"
    if isinstance(item, datetime.date | np.datetime64):
        return "dates are not numbers: " + date_remedy(name)
    if isinstance(item, tuple):
        return "each cell must be one number, so give each part a column of its own"
    if isinstance(item, complex):
        return "take the real and imaginary parts as two columns"
    if hasattr(item, "half_width") and hasattr(item, "expanded"):  # our own Uncertainty
        return (
            "give one Uncertainty whose arguments are columns, as in Uncertainty('u', dof='dof'); "
            f"budget also takes one for each input, as sigma={column}.to_dict()"
        )
    for unit, bare in (("units", "magnitude"), ("unit", "value"), ("units", "value")):
        if hasattr(item, unit) and hasattr(item, bare) and hasattr(item, "to"):
            converted = f"q.to({str(getattr(item, unit))!r}).{bare}"
            rest = ", and then part the values from their errors"
            return (
                f"bring the quantities to one unit, with {column}.map(lambda q: {converted}, "
                f"na_action='ignore'){rest * hasattr(getattr(item, bare), 'std_dev')}"
            )
    if hasattr(item, "nominal_value") and hasattr(item, "std_dev"):
        values, errors = (
            f"{column}.map(lambda x: x.{part}, na_action='ignore')"
            for part in ("nominal_value", "std_dev")
        )
        return (
            f"keep both parts: take the values from {values}, and pass {errors} as sigma= "
            "(or cov=, where the errors are correlated)"
        )
    return None


def for_text(cells: Sequence[tuple[Any, str]], name: Any, at_top: bool, bare: bool) -> str:
    """Advice that suits all these unreadable cells, each given with its tidied text.

    `at_top` says that the first row has one, and `bare` that other cells are plain numbers.
    """
    for pattern, advice in _FORMS:
        for cell, text in cells:
            if re.search(pattern, text):
                said = advice.format(
                    c=f"df[{show(name)}]", cell=show(cell), dates=date_remedy(name)
                )
                return said if cell is cells[0][0] else f"as for {show(cell)}, {said}"
    cell, text = cells[0]
    if NUMBER_LIKE.match(text):
        return _for_units(cells, bare)
    if text == str(name).strip().lower():
        return "that row repeats the header, so remove it"
    if bare and re.search(r"\s[-+]?[.,]?\d", text):
        return "if that is a reading with a note, remove the note and keep the number with its sign"
    units = "; if that row holds the units, pass skiprows=[1]" if at_top else ""
    return f"if it marks a missing value, pass na_values=[{show(cell)}] to read_csv{units}"


def _for_units(cells: Sequence[tuple[Any, str]], bare: bool) -> str:
    # From the cells as typed, since mW is not MW.
    found = (_WITH_UNIT.fullmatch(str(cell).strip().replace("−", "-")) for cell, _ in cells)
    units = list(dict.fromkeys(match[1] + (match[2] or "") for match in found if match))
    if len(units) > 1:
        return (
            f"the cells differ in their units or notes ({listing(units)}), so convert them to one "
            "unit, and write bare numbers"
        )
    if units and bare and (units[0].lower() in _MULTIPLES or units[0] in "%‰"):
        return f"other cells have no {show(units[0])}, so convert these to the unit of those"
    if units and units[0] in ("S", "W"):
        return f"remove the {units[0]}, with a minus in front if it stands for south or west"
    return "once all are in one unit, remove the unit or note (Series.str.replace), but no sign"
