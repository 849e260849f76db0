"""The joint lattice as the paper writes it, in dense numpy: the peer of the speed benchmarks."""

from collections.abc import Iterator

import numpy as np

from regimerisk.models.arrays import FloatArray
from regimerisk.models.chains.joint_lattice import JointLattice


def plain_lattices(
    gross_x: FloatArray,
    gross_y: FloatArray,
    horizon_days: int,
    n_states: int = 9,
    decay: float = 1.0,
) -> Iterator[JointLattice]:
    """Equations 2.2-2.15 on all pairs of bins, for each of 1 to `horizon_days` days."""
    edges = [np.geomspace(z.min(), z.max(), n_states + 1) for z in (gross_x, gross_y)]
    path = n_states * np.digitize(gross_x, edges[0][1:-1]) + np.digitize(gross_y, edges[1][1:-1])
    weights = decay ** np.arange(path.size - 1, -1, -1.0)
    matrix = np.zeros((n_states**2, n_states**2))
    np.add.at(matrix, (path[:-1], path[1:]), weights[1:])
    matrix[matrix.sum(axis=1) == 0] = np.bincount(path, weights, n_states**2)
    matrix /= matrix.sum(axis=1, keepdims=True)

    mass = np.zeros((n_states**2, 1, 1))
    mass[path[-1]] = 1.0
    for day in range(1, horizon_days + 1):
        arriving, old = np.tensordot(matrix.T, mass, 1), mass.shape[1]
        size = old + n_states - 1
        mass = np.zeros((n_states**2, size, size))
        for state in range(n_states**2):
            x, y = divmod(state, n_states)
            mass[state, x : x + old, y : y + old] = arriving[state]
        wealth_x, wealth_y = (
            np.sqrt(e[0] * e[1]) ** day * (e[1] / e[0]) ** np.arange(size) for e in edges
        )
        yield JointLattice(wealth_x, wealth_y, mass.sum(axis=0))
