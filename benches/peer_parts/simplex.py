"""Least squares on the simplex, by topoinfer's backends and by other solvers."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import clarabel
import cvxpy
import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from .tool import Topoinfer, head, median_seconds, row

RowSolver = Callable[[int], np.ndarray]
Peer = Callable[[np.ndarray, np.ndarray], RowSolver]

METHOD = "--method ols --constraint simplex"

# A slow peer is timed on this many seconds' worth of rows, and scaled up to all.
ROW_BUDGET = 10.0


@dataclass(frozen=True)
class Timing:
    solver: str
    seconds: float
    remark: str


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


PEERS: dict[str, Peer] = {
    "SciPy NNLS after one QR": nnls_after_qr,
    "Clarabel on the Gram matrix": clarabel_on_gram,
    "CVXPY": cvxpy_with_clarabel,
}


def time_peer(name: str, design: np.ndarray, targets: np.ndarray, reference: np.ndarray) -> Timing:
    began = time.perf_counter()
    solve_row = PEERS[name](design, targets)
    prepared = time.perf_counter()
    rows: list[np.ndarray] = []
    while len(rows) < len(reference) and time.perf_counter() - prepared < ROW_BUDGET:
        rows.append(solve_row(len(rows)))
    seconds = prepared - began + (time.perf_counter() - prepared) * len(reference) / len(rows)
    distance = np.abs(np.array(rows) - reference[: len(rows)]).max()
    return Timing(name, seconds, f"{len(rows)} timed, weights within {distance:.0e}")


def time_backends(tool: Topoinfer) -> list[Timing]:
    timings = []
    for backend in tool.result("bench", f"{METHOD} --time-limit {ROW_BUDGET}")["rows"]:
        if measured := backend["measurement"]:
            seconds = sum(measured[f"{part}_seconds"] for part in ("setup", "solve", "certify"))
            remark = f"certificate {max(measured['certificate'].values()):.0e}"
            timings.append(Timing(f"`{backend['backend']}` backend", seconds, remark))
    return timings


def time_grams(design: np.ndarray, targets: np.ndarray) -> Timing:
    seconds = median_seconds(lambda: (design.T @ design, design.T @ targets), 9)
    return Timing("NumPy's XᵀX and XᵀY alone", seconds, "no solve")


def simplex(tool: Topoinfer) -> None:
    head(["Nodes × samples", "Solver", "Rows"], ["Seconds", "Times faer's"])
    for nodes, runs in [(50, 4), (200, 12), (1000, 40)]:
        tool.simulate(f"--nodes {nodes} --runs {runs} --input none")
        series = tool.runs()
        level = series[:, :-1].mean(2, keepdims=True)
        design = (series[:, :-1] - level).reshape(-1, nodes)
        targets = (series[:, 1:] - level).reshape(-1, nodes)
        timings = [time_grams(design, targets), *time_backends(tool)]
        reference = np.array(tool.result("solve", f"{METHOD} --backend faer")["weights"])
        timings += [time_peer(name, design, targets, reference) for name in PEERS]
        ours = next(timing for timing in timings if "faer" in timing.solver)
        for timing in sorted(timings, key=lambda timing: timing.seconds):
            ratio = timing.seconds / ours.seconds
            times = f"{ratio:.2g}" if ratio < 10 else f"{ratio:,.0f}"
            seconds = f"{float(f'{timing.seconds:.3g}'):,g}"
            row(f"{nodes} × {len(design)}", timing.solver, timing.remark, seconds, times)
