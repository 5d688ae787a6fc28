"""Writes the two simulated logs of the tutorial into problems/. Run it from the project's root."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

NAMES = ["ant", "bee", "fly", "gnat", "moth", "wasp"]
# (source, target): weight
LINKS = {
    (5, 0): 0.3,
    (0, 1): 0.4,
    (0, 2): 0.2,
    (1, 2): 0.25,
    (2, 3): 0.35,
    (1, 4): 0.3,
    (3, 4): 0.2,
    (4, 5): 0.4,
}
# (node, component): what a wind of 1 m/s adds in a step
EXPOSED = {(0, 0): 0.03, (3, 0): 0.02}

Link = tuple[int, int]


def fly(
    rng: np.random.Generator,
    slots: NDArray[np.float64],
    start: datetime,
    steps: int,
    failures: dict[Link, int],
    lost: range,
) -> str:
    """One log. Each of the `failures` is a link's first step down, and `fly` is `lost` a while."""
    state, push, wind = rng.normal(0, 2, slots.shape), np.zeros(slots.shape), 0.0
    lines = [",".join(["time", *(f"{name}.{part}" for name in NAMES for part in "xy"), "wind"])]
    for step in range(steps):
        readings = state + slots + rng.normal(0, 0.01, slots.shape)
        if step in lost:
            readings[2] = -9999
        time = start + timedelta(seconds=step / 5)
        stamp = time.isoformat(timespec="milliseconds")
        lines.append(",".join([stamp, *(f"{value:.2f}" for value in readings.flat), f"{wind:.1f}"]))

        push = 0.7 * push + rng.normal(0, 0.1, slots.shape)
        change = push.copy()
        for (source, target), weight in LINKS.items():
            if step < failures.get((source, target), steps):
                change[target] += weight * (state[source] - state[target])
        for place, gain in EXPOSED.items():
            change[place] += gain * wind
        state, wind = state + change, 0.8 * wind + rng.normal(0, 2)
    return "\n".join(lines) + "\n"


def main() -> None:
    rng = np.random.default_rng(1)
    slots = rng.uniform(-8, 8, (len(NAMES), 2))
    first = fly(rng, slots, datetime(2026, 5, 4, 9, 30), 800, {(1, 4): 450}, range(300, 304))
    Path("problems/drones.csv").write_text(first)
    later = fly(rng, slots, datetime(2026, 5, 5, 14), 400, {(1, 4): 0, (2, 3): 250}, range(0))
    Path("problems/drones-later.csv").write_text(later)


if __name__ == "__main__":
    main()
