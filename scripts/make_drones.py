"""Writes problems/drones.csv, the simulated log of the tutorial. Run it from the project's root."""

from datetime import datetime, timedelta

import numpy as np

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
FAILING, FAILURE = (1, 4), 450
# (node, component): what a wind of 1 m/s adds in a step
EXPOSED = {(0, 0): 0.03, (3, 0): 0.02}
STEPS, LOST = 800, range(300, 304)


def main() -> None:
    rng = np.random.default_rng(1)
    slots = rng.uniform(-8, 8, (len(NAMES), 2))
    state, push, wind = rng.normal(0, 2, slots.shape), np.zeros(slots.shape), 0.0
    lines = [",".join(["time", *(f"{name}.{part}" for name in NAMES for part in "xy"), "wind"])]
    for step in range(STEPS):
        readings = state + slots + rng.normal(0, 0.01, slots.shape)
        if step in LOST:
            readings[2] = -9999
        time = datetime(2026, 5, 4, 9, 30) + timedelta(seconds=step / 5)
        stamp = time.isoformat(timespec="milliseconds")
        lines.append(",".join([stamp, *(f"{value:.2f}" for value in readings.flat), f"{wind:.1f}"]))

        push = 0.7 * push + rng.normal(0, 0.1, slots.shape)
        change = push.copy()
        for (source, target), weight in LINKS.items():
            if (source, target) != FAILING or step < FAILURE:
                change[target] += weight * (state[source] - state[target])
        for place, gain in EXPOSED.items():
            change[place] += gain * wind
        state, wind = state + change, 0.8 * wind + rng.normal(0, 2)
    with open("problems/drones.csv", "w") as file:
        file.write("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
