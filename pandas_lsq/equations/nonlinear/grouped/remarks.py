"""What is said to the user while many groups are fitted: progress, and each warning once."""

from __future__ import annotations

import math
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from pandas_lsq.equations.nonlinear.grouped.curves import Curves
from pandas_lsq.equations.nonlinear.jumps import Switches, jump_warning, sample
from pandas_lsq.equations.nonlinear.single import doubts
from pandas_lsq.errors import holding_warnings, warn
from pandas_lsq.intake.messages import listing, plural
from pandas_lsq.numerics.arrays import Bools
from pandas_lsq.numerics.iteration.many.descent import Ends
from pandas_lsq.numerics.iteration.many.steps import Bounds

_PARTICULARS = re.compile(r" in [\d,]+ rows? \(.*", re.DOTALL)  # see `in_rows`
_PAUSE = 0.2  # seconds between reports


class Remarks:
    """Warnings are gathered by their text. Threads may add to them."""

    def __init__(self, labels: pd.Index) -> None:
        self._labels = labels
        self._found: dict[str, tuple[str, list[int]]] = {}
        self.errors: dict[int, Exception] = {}  # what a group's model raised

    def add(self, message: str, groups: Iterable[int]) -> None:
        self._found.setdefault(_PARTICULARS.sub("", message), (message, []))[1].extend(groups)

    @contextmanager
    def about(self, group: int) -> Iterator[None]:
        with holding_warnings() as held:
            yield
        for message in held:
            self.add(message, [group])

    def review(self, names: pd.Index, ends: Ends, bounds: Bounds) -> None:
        """Add the `doubts` of each group's minimum."""
        groups = np.flatnonzero(ends.settled & (ends.held.any(axis=0) | ends.kink))
        if not len(groups):
            return
        inside = (bounds.lower < ends.x) & (ends.x < bounds.upper)
        marks = np.vstack([ends.held, inside & ends.held, ends.kink])[:, groups]
        kinds, kind_of = np.unique(marks, axis=1, return_inverse=True)
        for number, kind in enumerate(kinds.T):
            for doubt in doubts(names, kind[: len(names)], kind[len(names) : -1], kind[-1]):
                self.add(doubt, groups[kind_of.ravel() == number].tolist())

    def review_jumps(self, curves: Curves, ends: Ends) -> None:
        """Add one warning for all the groups whose model jumps with an unknown that is free."""
        statement, usable, groups = curves.statement, curves.usable, np.flatnonzero(ends.settled)
        if not (switches := Switches(statement.function, statement.unknowns)) or not len(groups):
            return
        rows = usable.order[usable.firsts[groups] + sample(usable.sizes[groups])]
        columns, observed = statement.given.take(rows).columns, statement.table.columns[-1][rows]
        jumping = switches.jumps(columns, observed, ends.x[:, groups])
        jumping &= ends.root[..., groups].any(axis=1)
        if jumping.any():
            names = list(statement.names[jumping.any(axis=1)])
            self.add(jump_warning(names), groups[jumping.any(axis=0)].tolist())

    def review_errors(self, fitted: Bools) -> None:
        """An exception is one group's misfortune, unless no group was fitted."""
        errors = {group: self.errors[group] for group in sorted(self.errors) if not fitted[group]}
        if errors:
            first = next(iter(errors.values()))
            if not fitted.any():
                raise first
            self.add(f"the fit was given up at an error, the first being {first!r}", errors)

    def say(self) -> None:
        for message, groups in sorted(self._found.values(), key=lambda found: min(found[1])):
            labels = self._labels[sorted(set(groups))]
            warn(f"in {plural(len(labels), 'group')} ({listing(labels)}): {message}")


class Progress:
    """A line on the standard error stream that rewrites itself. `text` has a place for a count."""

    def __init__(self, text: str, shown: bool) -> None:
        self._text, self._shown, self._done, self._said = text, shown, 0, -math.inf
        self._lock = threading.Lock()

    def __enter__(self) -> Progress:
        self.advance(0)
        return self

    def __exit__(self, *_: object) -> None:
        self._write("\n")

    def advance(self, count: int = 1) -> None:
        with self._lock:
            self._done += count
            if (now := time.monotonic()) > self._said + _PAUSE:
                self._said = now
                self._write("")

    def _write(self, end: str) -> None:
        if self._shown:
            print("\r" + self._text.format(f"{self._done:,}"), end=end, file=sys.stderr, flush=True)
