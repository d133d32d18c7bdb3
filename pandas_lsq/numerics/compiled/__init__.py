"""The numba kernels. Imported only when `engine` finds that they repay the compiler."""

from __future__ import annotations

import hashlib
import os
import sys
from pathlib import Path

_NUMERICS = Path(__file__).parents[1]


def source_digest() -> str | None:
    """A hash of all the numerics, where every helper and constant of a kernel lives.

    None if the sources cannot be read, as in a frozen program.
    """
    try:
        sources = [path.read_bytes() for path in sorted(_NUMERICS.rglob("*.py"))]
    except OSError:
        return None
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16] if sources else None


# Taken as the package loads, since an upgrade may replace the files before a kernel is needed.
LOADED_DIGEST = source_digest()


def is_on_disk(kernel: str) -> bool:
    """Whether an earlier process compiled `module.function`. To ask numba would be to load it."""
    index = f"{kernel}_{LOADED_DIGEST}-*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        places = [(chosen, f"*/{index}")]
    else:  # beside the source; or, where that is read-only, in the user's cache on Linux or macOS
        own = os.environ.get("XDG_CACHE_HOME", "~/.cache"), "~/Library/Caches"
        places = [(str(_NUMERICS), f"*/__pycache__/{index}")]
        places += [(os.path.expanduser(folder), f"numba/*/{index}") for folder in own]
    try:
        return any(any(Path(folder).glob(pattern)) for folder, pattern in places)
    except OSError:
        return False
