"""The default beside Granger's tests, PCMCI and PCMCI+: how right, and how fast.

Each peer gets its best ordinary setting in each row, as judged by the truth. The default gets none.
"""

import statistics
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI

from .tool import Topoinfer, head, row

LAGS = 5
# Its record has no delays, and it needs about 20 s for each setting even so.
LAGS_OF_PLUS = 2
LEVELS = [0.05, 0.01, 0.001]
DRAWS = 5
UNLINKED = "No network: false edges"
RECORDS = {
    "Delays": "--dynamics delay",
    "Inertia": "--dynamics inertia",
    "Leaks and mixed units": "--dynamics leak",
    "Phase coupling": "--dynamics phase",
    "Shared inputs": "--dynamics common",
    "Influence within the step": "--dynamics instant",
    UNLINKED: "--network none --dynamics leak,cycle",
}


@dataclass
class Results:
    """One method's scores under each of its settings, and its times, with one entry a draw."""

    scores: dict[str, list[float]] = field(default_factory=dict)
    seconds: list[float] = field(default_factory=list)

    def add(self, setting: str, edges: np.ndarray, truth: np.ndarray) -> None:
        """The F-score, or without a network the number of edges."""
        others = ~np.eye(len(edges), dtype=bool)
        found, actual = edges[others], truth[others]
        hits, listed = (found & actual).sum(), found.sum()
        score = 2 * hits / (listed + actual.sum()) if actual.any() else listed
        self.scores.setdefault(setting, []).append(float(score))

    def best(self, has_network: bool) -> str:
        medians = [statistics.median(scores) for scores in self.scores.values()]
        if not medians:
            return ""
        return f"{max(medians):.2f}" if has_network else f"{min(medians):.0f}"


def reported(result: dict[str, Any]) -> np.ndarray:
    place = result["nodes"].index
    edges = np.zeros((len(result["nodes"]),) * 2, dtype=bool)
    for edge in result["edges"]:
        edges[place(edge["target"]), place(edge["source"])] = True
    return edges


def add_granger(results: Results, tool: Topoinfer, truth: np.ndarray) -> None:
    for level in LEVELS:
        for cleaning in ("", "--no-cleaning"):
            flags = f"--method granger --false-discovery-rate {level} {cleaning}"
            results.add(flags, reported(tool.result("solve", flags)), truth)


def add_pcmci(results: Results, form: str, run: np.ndarray, truth: np.ndarray) -> None:
    began = time.perf_counter()
    search = PCMCI(DataFrame(run), ParCorr())
    found = search.run_pcmci(tau_min=1, tau_max=LAGS, fdr_method="fdr_bh")
    results.seconds.append(time.perf_counter() - began)
    for level in LEVELS:
        results.add(f"{form} {level}", found["p_matrix"][:, :, 1:].min(axis=2).T < level, truth)


def add_pcmci_plus(results: Results, run: np.ndarray, truth: np.ndarray) -> None:
    """A link that it cannot orient counts both ways, or not at all."""
    for level in LEVELS:
        search = PCMCI(DataFrame(run), ParCorr())
        graph = search.run_pcmciplus(tau_min=0, tau_max=LAGS_OF_PLUS, pc_alpha=level)["graph"]
        for marks in (["-->"], ["-->", "o-o", "x-x"]):
            lags = np.isin(graph, marks).sum(axis=2)
            results.add(f"{marks} {level}", lags.T > 0, truth)


def measure(tool: Topoinfer, flags: str) -> list[Results]:
    """In the order of the table's columns."""
    ours, granger, plain, plus = Results(), Results(), Results(), Results()
    for seed in range(DRAWS):
        tool.simulate(f"--nodes 10 --steps 1500 --input rough {flags} --seed {seed}")
        truth, run = np.array(tool.content()["truth"]["weights"]) != 0, tool.runs()[0]
        ours.add("", reported(tool.result("solve")), truth)
        ours.seconds.append(tool.cost().seconds)
        add_granger(granger, tool, truth)
        add_pcmci(plain, "as logged", run, truth)
        if "phase" in flags:
            add_pcmci(plain, "increments", np.diff(np.unwrap(run, axis=0), axis=0), truth)
        if "instant" in flags:
            add_pcmci_plus(plus, run, truth)
    return [ours, granger, plain, plus]


def pcmci(tool: Topoinfer) -> None:
    columns = ["`joint`", "Granger", "PCMCI", "PCMCI+", "`joint` (s)", "PCMCI (s)", "Ratio"]
    head(["Dynamics"], columns)
    for name, flags in RECORDS.items():
        methods = measure(tool, flags)
        ours, theirs = (statistics.median(methods[k].seconds) for k in (0, 2))
        scores = (method.best(name != UNLINKED) for method in methods)
        row(name, *scores, f"{ours:.2f}", f"{theirs:.1f}", f"{theirs / ours:.1f}")
