"""The default beside Granger's tests and PCMCI: how right, and how fast."""

import statistics
import time
from typing import Any

import numpy as np
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from .tool import Topoinfer, head, row

LAGS = 5
# The level of `--method granger`.
FALSE_DISCOVERY_RATE = 0.05
# As in problems/dynamics.json.
DRAWS = 10
DYNAMICS = ["delay", "inertia", "leak", "phase", "inertia,common"]


def pcmci_edges(runs: np.ndarray) -> np.ndarray:
    """Whether each source (column) has a link to each target (row), at any lag."""
    search = PCMCI(DataFrame(runs, analysis_mode="multiple"), ParCorr())
    found = search.run_pcmci(tau_min=1, tau_max=LAGS, fdr_method="fdr_bh")
    return np.asarray(found["p_matrix"][:, :, 1:].min(axis=2).T < FALSE_DISCOVERY_RATE)


def f_score(edges: np.ndarray, truth: dict[str, Any]) -> float:
    others = ~np.eye(len(edges), dtype=bool)
    found, actual = edges[others], (np.array(truth["weights"]) != 0)[others]
    return float(2 * (found & actual).sum() / (found.sum() + actual.sum()))


def pcmci(tool: Topoinfer) -> None:
    columns = ["`joint`", "Granger", "PCMCI", "`joint` (s)", "PCMCI (s)", "Ratio"]
    head(["Dynamics"], columns)
    for dynamics in DYNAMICS:
        draws = [draw(tool, dynamics, seed) for seed in range(DRAWS)]
        *scores, ours, theirs = (statistics.median(column) for column in zip(*draws, strict=True))
        figures = (f"{figure:.2f}" for figure in [*scores, ours, theirs])
        row(f"`{dynamics}`", *figures, f"{theirs / ours:.1f}")


def draw(tool: Topoinfer, dynamics: str, seed: int) -> list[float]:
    """One draw's figures, in the order of the table's columns."""
    tool.simulate(f"--nodes 10 --steps 1500 --input rough --dynamics {dynamics} --seed {seed}")
    results = (tool.result("solve", f"--method {method}") for method in ("joint", "granger"))
    scores = [result["metrics"]["f_score"] for result in results]
    runs, began = tool.runs(), time.perf_counter()
    edges = pcmci_edges(runs)
    theirs = time.perf_counter() - began
    return [*scores, f_score(edges, tool.content()["truth"]), tool.cost().seconds, theirs]
