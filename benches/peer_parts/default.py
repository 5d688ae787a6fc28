"""The default method's time: beside an earlier release, on more steps, and on more threads."""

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
    Work("1,000 nodes × 8 runs × 50 steps", WIDE),
    Work("20 nodes × 50,000 steps", "--nodes 20 --steps 50000"),
    Work("11 nodes × 50 steps", "", repeats=51),
    Work("10 nodes × 1,500 steps, delays", f"--nodes 10 --steps 1500 {DELAYS}", repeats=9),
    Work("200 nodes × 2,000 steps, delays", f"--nodes 200 --steps 2000 {DELAYS}", repeats=1),
]

KINDS = ["delay", "inertia", "leak", "signed", "saturation", "phase", "common", "continuous"]
FEATURES = [
    Work("The paper's model", "", repeats=1),
    *(Work(f"`{kind}`", f"--input rough --dynamics {kind}", repeats=1) for kind in KINDS),
    Work("Outliers", "--input rough --outliers 0.01", repeats=1),
    Work("Three components", "--input rough --components 3", repeats=1),
    Work("Logged inputs", "--input rough --exogenous 3", repeats=1),
    Work("`--changes`", "--input rough --changes 2", repeats=1, flags="--changes"),
]
STEPS = 5_000


def release(tool: Topoinfer, earlier: str) -> None:
    head(["Work"], ["Seconds", "First release", "Ratio", "Peak MB"])
    for work in WORKS:
        tool.simulate(work.simulation)
        tool.drop_truth()
        now, then = in_turn([tool.cost, replace(tool, binary=earlier).cost], work.repeats)
        ratio = f"{now.seconds / then.seconds:.2f}"
        row(work.name, f"{now.seconds:.3g}", f"{then.seconds:.3g}", ratio, f"{now.megabytes:.0f}")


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


def threads(tool: Topoinfer) -> None:
    head(["Work"], ["One thread (s)", "Two threads (s)", "Speed-up"])
    tool.simulate(WIDE)
    tool.drop_truth()
    one, two = in_turn([partial(tool.cost, threads=count) for count in (1, 2)], 3)
    speed_up = f"{one.seconds / two.seconds:.2f}"
    row(WORKS[0].name, f"{one.seconds:.3g}", f"{two.seconds:.3g}", speed_up)
