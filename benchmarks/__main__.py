"""Print the tables of docs/performance.md and docs/accuracy.md."""

import argparse
import importlib
import os

PARTS = (
    *("ladder", "peers", "startup", "scaling", "networks", "limits", "cluster"),
    *("digits", "calibration", "coverage"),
    *("robust", "sandwich", "largest", "intervals", "profiles"),
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=f"of {PARTS}; by default all")
    parser.add_argument(
        "--only", default="", help="of ladder, peers and scaling, the work so named"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):  # they would slow the peers' BLAS
        os.environ.pop(name, None)
    # Warm calls are timed with the kernels loaded. The parts that time first calls undo this.
    os.environ.setdefault("PANDAS_LSQ_ENGINE", "compiled")
    print(importlib.import_module("benchmarks.measure").machine())
    for part in options.parts or PARTS:
        print(f"\n## {part}\n", flush=True)
        run = importlib.import_module(f"benchmarks.{part}").run
        run(options.only) if part in ("ladder", "peers", "scaling") else run()


if __name__ == "__main__":
    main()
