"""The numba kernels. Imported only when the work is large enough to repay the compiler."""

from __future__ import annotations

import hashlib
from pathlib import Path


def can_compile() -> bool:
    """False under NUMBA_DISABLE_JIT=1. Kernels read raw addresses, so cannot run as Python."""
    import numba

    return not numba.config.DISABLE_JIT


def source_digest() -> str | None:
    """A hash of all the numerics, where every helper and constant of a kernel lives.

    None if the sources cannot be read, as in a frozen program.
    """
    try:
        sources = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    except OSError:
        return None
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16] if sources else None


# Taken as the package loads, since an upgrade may replace the files before a kernel is needed.
LOADED_DIGEST = source_digest()
