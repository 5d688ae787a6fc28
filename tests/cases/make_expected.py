"""Computes the reference values beside it with CVXPY and NumPy, and no part of topoinfer.

    pip install cvxpy
    python tests/cases/make_expected.py            # compares them with the files
    python tests/cases/make_expected.py --write    # replaces the files

The formulas are those of docs/methods.md.
"""

import argparse
import json
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np

FOLDER = Path(__file__).parent
MARGIN = 3
TOLERANCE = 1e-6


class Case:
    def __init__(self, name):
        problem = json.loads((FOLDER / f"{name}.json").read_text())
        self.y, self.sigma = np.array(problem["observations"]), problem["sigma"]
        self.rho, self.order = problem["method"]["rho"], problem["method"]["order"]
        self.onset = problem["method"].get("onset")
        self.pairs, self.nodes = len(self.y) - 1, self.y.shape[1]


def minimum(cost, constraints=()):
    problem = cp.Problem(cp.Minimize(cost), list(constraints))
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value


def residuals(z, weights):
    """Those of rows that sum to one. Taking out each step's level only helps the solver."""
    level = z[:-1].mean(axis=1, keepdims=True)
    return (z[1:] - level) - (z[:-1] - level) @ weights.T


def row_sum_fit(z, alpha=1.0):
    weights = cp.Variable((z.shape[1],) * 2)
    root = np.sqrt(alpha * np.ones(len(z) - 1))[:, None]
    minimum(cp.sum_squares(cp.multiply(root, residuals(z, weights))), [weights.sum(axis=1) == 1])
    return weights.value


def onsets(case, second_order):
    change = np.diff(case.y, axis=0)
    if second_order:
        size, spread, noise = np.diff(change, axis=0), np.ptp(change[:-1], axis=1), 7
    else:
        size, spread, noise = change[1:], np.ptp(case.y[:-2], axis=1), 2
    crossed = np.abs(size) >= spread[:, None] + MARGIN * np.sqrt(noise) * case.sigma
    return [int(np.flatnonzero(node)[0]) + 1 for node in crossed.T]


def polynomials(case, onset):
    """One row a pair, and zero before the onset."""
    basis = np.vander(np.linspace(-1, 1, case.pairs - onset), case.order + 1)
    return np.vstack([np.zeros((onset, case.order + 1)), basis])


def late_onset():
    """Every stage of Algorithm 1. All nodes have one onset, and more pairs before it than nodes."""
    case = Case("late-onset")
    detected = onsets(case, second_order=True)
    (onset,) = set(detected)
    initial = row_sum_fit(case.y[: onset + 1])
    basis = polynomials(case, onset)
    inputs = basis @ np.linalg.lstsq(basis, residuals(case.y, initial))[0]
    response = np.zeros_like(case.y)
    for t in range(case.pairs):
        response[t + 1] = initial @ response[t] + inputs[t]
    z = case.y - response
    return {
        "onsets": detected,
        "first_order_onsets": onsets(case, second_order=False),
        "initial_weights": initial,
        "inputs": inputs,
        "zero_input_response": z,
        "weights": row_sum_fit(z, 1 / np.arange(1, case.pairs + 1)),
        "weights_uniform_schedule": row_sum_fit(z),
        "one_step_weights": row_sum_fit(case.y - np.vstack([np.zeros(case.nodes), inputs])),
        "ols_weights": np.linalg.lstsq(case.y[:-1], case.y[1:])[0].T,
    }


def early_onset():
    """Objectives only, because with fewer quiet pairs than nodes the optima are many."""
    case = Case("early-onset")
    y, weights = case.y, cp.Variable((case.nodes, case.nodes))
    row_sum, l1 = [weights.sum(axis=1) == 1], case.rho * cp.sum(cp.abs(weights))
    left = residuals(y, weights)
    polynomial = polynomials(case, case.onset) @ cp.Variable((case.order + 1, case.nodes))
    spice = cp.sum(cp.norm(y[1:] - y[:-1] @ weights.T, axis=0))
    spice += cp.sum(cp.abs(weights) @ np.linalg.norm(y[:-1], axis=0)) / np.sqrt(case.pairs)
    return {
        "initial_objective": minimum(cp.sum_squares(left[: case.onset]) + l1, row_sum),
        "phi0_free_objective": minimum(
            cp.sum_squares(left - cp.Variable(left.shape)) + l1, row_sum
        ),
        "phi0_polynomial_objective": minimum(cp.sum_squares(left - polynomial) + l1, row_sum),
        "simplex_least_squares_objective": minimum(cp.sum_squares(left), [*row_sum, weights >= 0]),
        "spice_objective": minimum(spice),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true")
    write, worst = parser.parse_args().write, 0.0
    for name, values in [("late-onset", late_onset()), ("early-onset", early_onset())]:
        path = FOLDER / f"{name}.expected.json"
        if write:
            path.write_text(json.dumps({key: np.array(v).tolist() for key, v in values.items()}))
        for key, stored in json.loads(path.read_text()).items():
            distance = np.abs(np.subtract(values[key], stored)).max() / np.abs(stored).max()
            print(f"{name}: {key} is within {distance:.0e}")
            worst = max(worst, distance)
    sys.exit(int(worst > TOLERANCE))


if __name__ == "__main__":
    main()
