"""The default method's time at several sizes, perhaps beside an earlier build."""

from dataclasses import dataclass, replace
from functools import partial

from .tool import Topoinfer, head, in_turn, row

DELAYS = "--dynamics delay --input rough"
WIDE = "--nodes 1000 --runs 8 --input mixed"


@dataclass(frozen=True)
class Work:
    name: str
    simulation: str
    repeats: int = 3
    flags: str = ""


WORKS = [
    Work("1,000 nodes × 8 runs × 50 steps", WIDE, repeats=1),
    Work("20 nodes × 50,000 steps", "--nodes 20 --steps 50000"),
    Work("11 nodes × 50 steps", "", repeats=51),
    Work("10 nodes × 1,500 steps, delays", f"--nodes 10 --steps 1500 {DELAYS}", repeats=9),
    Work("200 nodes × 2,000 steps, delays", f"--nodes 200 --steps 2000 {DELAYS}", repeats=1),
]

KINDS = ["delay", "inertia", "leak", "signed", "saturation", "phase", "common", "continuous"]
KINDS += ["instant", "nonlinear", "trend", "cycle"]
FEATURES = [
    Work("The paper's model", "", repeats=1),
    *(Work(f"`{kind}`", f"--input rough --dynamics {kind}", repeats=1) for kind in KINDS),
    Work("Outliers", "--input rough --outliers 0.01", repeats=1),
    Work("Three components", "--input rough --components 3", repeats=1),
    Work("Logged inputs", "--input rough --exogenous 3", repeats=1),
    Work("`--changes`", "--input rough --changes 2", repeats=1, flags="--changes"),
]
STEPS = 5_000


def sizes(tool: Topoinfer, earlier: str | None) -> None:
    head(["Work"], ["Seconds", "Peak MB", *(["Earlier (s)", "Ratio"] if earlier else [])])
    for work in WORKS:
        tool.simulate(work.simulation)
        tool.drop_truth()
        binaries = [tool.binary, earlier] if earlier else [tool.binary]
        now, *others = in_turn([replace(tool, binary=it).cost for it in binaries], work.repeats)
        beside = [(f"{it.seconds:.3g}", f"{now.seconds / it.seconds:.2f}") for it in others]
        row(work.name, f"{now.seconds:.3g}", f"{now.megabytes:.0f}", *(beside[0] if beside else ()))


def steps(tool: Topoinfer) -> None:
    columns = [f"Seconds at {STEPS:,} steps", f"Time at {10 * STEPS:,}", "Memory"]
    head(["Feature, on 10 nodes"], columns)
    longer = replace(tool, problem=tool.problem.with_name("longer.json"))
    for work in FEATURES:
        for which, count in [(tool, STEPS), (longer, 10 * STEPS)]:
            which.simulate(f"--nodes 10 --steps {count} {work.simulation}")
        costs = [partial(which.cost, work.flags) for which in (tool, longer)]
        short, long = in_turn(list(costs), work.repeats)
        time, memory = long.seconds / short.seconds, long.megabytes / short.megabytes
        row(work.name, f"{short.seconds:.2f}", f"× {time:.1f}", f"× {memory:.1f}")
