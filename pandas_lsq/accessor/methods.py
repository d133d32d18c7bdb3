"""Making a function of the package into a method of an accessor."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from pandas_lsq.intake.peers import no_attribute, suggesting


class Accessor:
    """Holds the object that it was taken from, and no other state."""

    def __init__(self, owner: Any) -> None:
        self._owner = owner

    def _call(self, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
        """Add to the user's arguments those that the owner stands for, and call."""
        raise NotImplementedError

    def _lacks(self, name: str) -> AttributeError:
        return no_attribute(self, name)

    if not TYPE_CHECKING:  # or a type checker would let any attribute pass

        def __getattr__(self, name: str) -> Any:
            raise self._lacks(name)


def method(
    function: Callable[..., Any],
    *,
    without: Collection[str] = (),
    optional: Collection[str] = (),
    note: str = "",
) -> Callable[..., Any]:
    """`function` less its frame, and `without` the other parameters that the owner gives.

    `note` goes below the first line of the docstring.
    """
    signature = inspect.signature(function)
    _, *rest = signature.parameters.values()
    parameters = [
        parameter.replace(default=None) if parameter.name in optional else parameter
        for parameter in rest
        if parameter.name not in without
    ]
    own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    signature = signature.replace(parameters=[own, *parameters])

    @functools.wraps(function)
    def call(self: Accessor, /, *args: Any, **kwargs: Any) -> Any:
        try:
            _, *arguments = signature.bind(self, *args, **kwargs).arguments.items()
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}; {note}".removesuffix("; ")) from None
        return self._call(function, dict(arguments))

    call.__signature__ = signature  # type: ignore[attr-defined]
    if note and function.__doc__:
        first, _, body = inspect.cleandoc(function.__doc__).partition("\n")
        call.__doc__ = f"{first}\n\nHere {note}.\n{body}"
    return suggesting(call, explained=without)
