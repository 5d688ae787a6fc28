#!/usr/bin/env python3
"""Times topoinfer and its peers on the same data, in one run, and prints Markdown tables.

    pip install -r benches/requirements.txt
    python benches/peers.py target/release/topoinfer --earlier FIRST_RELEASE [PART ...]

Everything runs on one thread, but for the part `threads`. GNU time must be installed.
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

PARTS = ["release", "threads", "steps", "pcmci", "simplex"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("binary")
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; the default is all"
    )
    parser.add_argument("--earlier", metavar="BINARY", help="a build of 16b05f7, for `release`")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; use {', '.join(PARTS)}")
    if "release" in arguments.parts and not arguments.earlier:
        parser.error("the part `release` needs --earlier")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    parts: dict[str, Callable[[Topoinfer], None]] = {
        "release": lambda tool: default.release(tool, arguments.earlier),
        "threads": default.threads,
        "steps": default.steps,
        "pcmci": causal.pcmci,
        "simplex": simplex.simplex,
    }
    possible = [name for name in PARTS if name != "release" or arguments.earlier]
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or possible:
            parts[name](Topoinfer(arguments.binary, Path(folder) / "problem.json"))
            print()


if __name__ == "__main__":
    main()
