#!/usr/bin/env python3
"""Times topoinfer and its peers from PyPI on the same data, in one run, and prints Markdown tables.

    pip install -r benches/requirements.txt
    python benches/peers.py target/release/topoinfer [simplex] [pcmci] [scale]

`simplex` and `pcmci` run everything on one thread; `scale` gives topoinfer all cores.
"""

import os

# BLAS reads these when NumPy is first imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import argparse
import json
import statistics
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import clarabel
import cvxpy
import numpy as np
from scipy import sparse
from scipy.optimize import nnls
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

RowSolver = Callable[[int], np.ndarray]
Peer = Callable[[np.ndarray, np.ndarray], RowSolver]

# A slow peer is timed on this many seconds' worth of rows, and scaled up to all.
ROW_BUDGET = 20.0


class Topoinfer:
    def __init__(self, binary: str, folder: Path) -> None:
        self.binary, self.problem = binary, folder / "problem.json"

    def simulate(self, flags: str) -> None:
        subprocess.run([self.binary, "simulate", "-o", self.problem, *flags.split()], check=True)

    def runs(self) -> np.ndarray:
        problem = json.loads(self.problem.read_text())
        return np.array(problem.get("runs") or [problem["observations"]])

    def result(self, command: str, flags: str) -> Any:
        words = [self.binary, command, str(self.problem), "--format", "json", "--threads", "1"]
        words += flags.split()
        return json.loads(subprocess.run(words, check=True, capture_output=True).stdout)


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def nnls_after_qr(design: np.ndarray, targets: np.ndarray) -> RowSolver:
    q, r = np.linalg.qr(design)
    # A heavy row of ones stands in for the sum constraint.
    weight = 1e3 * np.abs(r).max()
    stacked, rotated = np.vstack([r, np.full(len(r), weight)]), q.T @ targets
    return lambda i: nnls(stacked, np.r_[rotated[:, i], weight], maxiter=100 * len(r))[0]


def clarabel_on_gram(design: np.ndarray, targets: np.ndarray) -> RowSolver:
    n, scale = design.shape[1], (design**2).mean()
    hessian, linear = (
        sparse.csc_matrix(np.triu(design.T @ design) / scale),
        -design.T @ targets / scale,
    )
    constraints = sparse.vstack([np.ones((1, n)), -sparse.eye(n)], format="csc")
    cones, settings = (
        [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(n)],
        clarabel.DefaultSettings(),
    )
    settings.verbose, settings.max_threads = False, 1
    bounds = np.r_[1.0, np.zeros(n)]
    return lambda i: np.array(
        clarabel.DefaultSolver(hessian, linear[:, i], constraints, bounds, cones, settings)
        .solve()
        .x
    )


def cvxpy_with_clarabel(design: np.ndarray, targets: np.ndarray) -> RowSolver:
    weights, target = cvxpy.Variable(design.shape[1], nonneg=True), cvxpy.Parameter(len(design))
    problem = cvxpy.Problem(
        cvxpy.Minimize(cvxpy.sum_squares(design @ weights - target)), [cvxpy.sum(weights) == 1]
    )

    def solve(i: int) -> np.ndarray:
        target.value = targets[:, i]
        problem.solve(solver=cvxpy.CLARABEL, max_threads=1)
        return np.asarray(weights.value)

    return solve


def time_peer(
    peer: Peer, design: np.ndarray, targets: np.ndarray, reference: np.ndarray
) -> tuple[float, str]:
    """Seconds for all rows, and a remark: how many were timed, and how far from topoinfer's."""
    began = time.perf_counter()
    solve_row = peer(design, targets)
    prepared = time.perf_counter()
    rows: list[np.ndarray] = []
    while len(rows) < len(reference) and time.perf_counter() - prepared < ROW_BUDGET:
        rows.append(solve_row(len(rows)))
    seconds = prepared - began + (time.perf_counter() - prepared) * len(reference) / len(rows)
    distance = np.abs(np.array(rows) - reference[: len(rows)]).max()
    return seconds, f"{len(rows)} rows timed, weights within {distance:.0e}"


def simplex(tool: Topoinfer) -> None:
    print("| Nodes × samples | Solver | Seconds | Times faer's | Remark |\n|---|---|---:|---:|---|")
    method = "--method ols --constraint simplex"
    peers = {
        "SciPy NNLS after one QR": nnls_after_qr,
        "Clarabel on the Gram matrix": clarabel_on_gram,
        "CVXPY": cvxpy_with_clarabel,
    }
    for nodes, runs in [(50, 4), (200, 12), (1000, 40)]:
        tool.simulate(f"--nodes {nodes} --runs {runs} --input none")
        series = tool.runs()
        level = series[:, :-1].mean(2, keepdims=True)
        design, targets = (
            (series[:, :-1] - level).reshape(-1, nodes),
            (series[:, 1:] - level).reshape(-1, nodes),
        )
        timings = {}
        for row in tool.result("bench", f"{method} --time-limit {ROW_BUDGET}")["rows"]:
            if measured := row["measurement"]:
                seconds = sum(measured[f"{part}_seconds"] for part in ("setup", "solve", "certify"))
                timings[f"`{row['backend']}` backend"] = (
                    seconds,
                    f"certificate {max(measured['certificate'].values()):.0e}",
                )
        reference = np.array(tool.result("solve", f"{method} --backend faer")["weights"])
        timings |= {
            name: time_peer(peer, design, targets, reference) for name, peer in peers.items()
        }
        for name, (seconds, remark) in sorted(timings.items(), key=lambda timing: timing[1]):
            ratio = seconds / timings["`faer` backend"][0]
            print(
                f"| {nodes} × {len(design)} | {name} | {seconds:.3g} | {ratio:.0f} | {remark} |",
                flush=True,
            )


def run_pcmci(frame: DataFrame) -> None:
    PCMCI(frame, ParCorr()).run_pcmci(tau_min=1, tau_max=1)


def pcmci(tool: Topoinfer) -> None:
    print("| Nodes × runs × steps | `joint` (s) | PCMCI (s) | Ratio |\n|---|---:|---:|---:|")
    for nodes, runs, kind in [(11, 1, "cosine"), (50, 4, "mixed")]:
        tool.simulate(f"--nodes {nodes} --runs {runs} --input {kind}")
        frame = DataFrame(tool.runs(), analysis_mode="multiple")
        ours = median_seconds(lambda: tool.result("solve", ""), 5)
        theirs = median_seconds(partial(run_pcmci, frame), 3)
        print(
            f"| {nodes} × {runs} × 50 | {ours:.3f} | {theirs:.2f} | {theirs / ours:.0f} |",
            flush=True,
        )


def scale(tool: Topoinfer) -> None:
    print("| Method | Simulation | Seconds | Peak MB | NMSE | F-score |")
    print("|---|---|---:|---:|---:|---:|")
    for method, simulation in [
        ("joint", "--nodes 1000 --runs 10 --input mixed"),
        ("joint", "--nodes 20 --steps 1000"),
        ("joint", "--nodes 20 --steps 10000"),
        ("joint", "--nodes 20 --steps 100000"),
        ("two-stage --onset 7", "--nodes 1000 --steps 2000"),
        ("two-stage --constraint simplex", "--nodes 1000 --steps 2000"),
    ]:
        tool.simulate(simulation)
        result, usage = tool.problem.with_name("result.json"), tool.problem.with_name("usage")
        # GNU time, because a child's own peak would include this interpreter's.
        words = ["time", "-f", "%e %M", "-o", str(usage), tool.binary, "solve", str(tool.problem)]
        words += ["-o", str(result), "--threads", str(os.cpu_count()), "--method", *method.split()]
        subprocess.run(words, check=True, capture_output=True)
        seconds, kilobytes = map(float, usage.read_text().split())
        metrics = json.loads(result.read_text())["metrics"]
        cost = f"{seconds:.3g} | {kilobytes / 1024:.0f}"
        accuracy = f"{metrics['nmse']:.2g} | {metrics['f_score']:.2f}"
        print(f"| `{method}` | `{simulation}` | {cost} | {accuracy} |", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (simplex, pcmci, scale)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("binary")
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; the default is all"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; use {', '.join(parts)}")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](Topoinfer(arguments.binary, Path(folder)))
            print()


if __name__ == "__main__":
    main()
