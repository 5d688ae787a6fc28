#!/usr/bin/env python3
"""Times topoinfer and its peers on the same data, in one run, and prints Markdown tables.

    pip install -r benches/requirements.txt
    python benches/peers.py target/release/topoinfer [--earlier BINARY] [PART ...]

Everything runs on one thread. GNU time must be installed.
"""

import os

# BLAS reads these when NumPy is first imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import argparse
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

from peer_parts import causal, default, simplex
from peer_parts.tool import Topoinfer

PARTS = ["sizes", "steps", "pcmci", "simplex"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("binary")
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; the default is all"
    )
    parser.add_argument("--earlier", metavar="BINARY", help="a build to set beside it in `sizes`")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; use {', '.join(PARTS)}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    parts: dict[str, Callable[[Topoinfer], None]] = {
        "sizes": lambda tool: default.sizes(tool, arguments.earlier),
        "steps": default.steps,
        "pcmci": causal.pcmci,
        "simplex": simplex.simplex,
    }
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or PARTS:
            parts[name](Topoinfer(arguments.binary, Path(folder) / "problem.json"))
            print()


if __name__ == "__main__":
    main()
