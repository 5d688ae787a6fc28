"""Runs topoinfer's command, and times things."""

import json
import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    @staticmethod
    def median(costs: list["Cost"]) -> "Cost":
        return Cost(
            statistics.median(cost.seconds for cost in costs),
            statistics.median(cost.megabytes for cost in costs),
        )


@dataclass(frozen=True)
class Topoinfer:
    """A binary, and the file that holds its present problem."""

    binary: str
    problem: Path

    def simulate(self, flags: str) -> None:
        subprocess.run([self.binary, "simulate", "-o", self.problem, *flags.split()], check=True)

    def content(self) -> dict[str, Any]:
        return dict(json.loads(self.problem.read_text()))

    def runs(self) -> np.ndarray:
        problem = self.content()
        return np.array(problem.get("runs") or [problem["observations"]])

    def drop_truth(self) -> None:
        """Leaves what a user would have."""
        problem = self.content()
        del problem["truth"]
        self.problem.write_text(json.dumps(problem))

    def result(self, command: str, flags: str = "") -> Any:
        words = [self.binary, command, str(self.problem), "--format", "json", "--threads", "1"]
        words += flags.split()
        return json.loads(subprocess.run(words, check=True, capture_output=True).stdout)

    def cost(self, flags: str = "") -> Cost:
        """Of one whole `solve`: starting, reading and printing included."""
        usage = self.problem.with_name("usage")
        # GNU time, because a child's own peak would include this interpreter's.
        words = ["time", "-f", "%M", "-o", str(usage), self.binary, "solve", str(self.problem)]
        words += ["--threads", "1", *flags.split()]
        taken = seconds(lambda: subprocess.run(words, check=True, capture_output=True))
        return Cost(taken, float(usage.read_text()) / 1024)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    return statistics.median(seconds(work) for _ in range(repeats))


def in_turn(works: list[Callable[[], Cost]], repeats: int) -> list[Cost]:
    """Median costs. The works take turns, so that a slow spell of the machine hits all alike."""
    rounds = [[work() for work in works] for _ in range(repeats)]
    return [Cost.median(list(costs)) for costs in zip(*rounds, strict=True)]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def head(words: list[str], numbers: list[str]) -> None:
    row(*words, *numbers)
    print("|" + "---|" * len(words) + "---:|" * len(numbers))
