"""A Python function as a method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from ._frames import as_array
from ._records import Array


@dataclass(frozen=True)
class Observations:
    """What a method gets. It never has the truth."""

    nodes: list[str]
    """The names of the nodes."""
    runs: list[Array]
    """One array for each run and component: one row a step, one column a node, NaN at a gap."""
    components: list[str]
    """The names of the components; none if a node is one number."""
    exogenous: list[str]
    """The names of the logged inputs."""
    exogenous_runs: list[Array]
    """The logged inputs of each run, with one row a step."""


@dataclass(frozen=True)
class Estimate:
    """What a method finds, if that is more than W. Each matrix has targets as rows."""

    weights: ArrayLike
    """W."""
    edge_score: ArrayLike | None = None
    """A ranking of the pairs. Without probabilities, those above ``threshold`` are the edges."""
    edge_probability: ArrayLike | None = None
    """The probability of each edge. Those above ``min_probability`` are the edges."""


Method: TypeAlias = Callable[[Observations], ArrayLike | Estimate]


def _matrix(value: Any, key: str) -> Array:
    matrix = as_array(value, key)
    if matrix.ndim != 2:
        raise ValueError(f"{key} has the shape {matrix.shape}; return a square matrix")
    return matrix


@dataclass
class Function:
    """A method as the core calls it."""

    name: str
    method: Method
    error: Exception | None = None
    """What it last raised."""

    def __call__(self, parts: dict[str, Any]) -> Estimate:
        try:
            found = self.method(Observations(**parts))
        except Exception as error:
            self.error = error
            raise
        fields = vars(found) if isinstance(found, Estimate) else {"weights": found}
        given = {
            key: value for key, value in fields.items() if value is not None or key == "weights"
        }
        return Estimate(**{key: _matrix(value, key) for key, value in given.items()})
