"""The maximum-VaR paper's grid of 200 times by 100 wealths, against SLSQP at each point.

SLSQP runs on a random sample of the points, once each, with exact gradients and the solved h.
The solver's time is for the whole grid, with the iteration that finds h.
"""

import time

import numpy as np
from pair_covariance import cpu_seconds
from scipy.optimize import minimize
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from regimerisk.models.arrays import FloatArray
from regimerisk.models.control.max_var import MaxVarProblem, solve_max_var

N_SAMPLED = 1000


def slsqp(problem: MaxVarProblem, drifts: FloatArray, wealth: float, h: float) -> FloatArray:
    """Holdings, then consumption, per unit of wealth."""
    power, rate, period = problem.utility_power, problem.riskless_rate, problem.var_horizon
    a1 = -ndtri(problem.tail_probability) * np.sqrt(np.expm1(2 * rate * period) / (2 * rate))
    b = np.expm1(rate * period) / rate
    linear = b * np.column_stack([rate - problem.drifts, np.ones(len(problem.drifts))])

    def loss(x: FloatArray) -> tuple[float, FloatArray]:
        risk = (1 - power) * problem.covariance @ x[:-1]
        gain = x[-1] ** power / (power * h) - x[-1] + x[:-1] @ (drifts - risk / 2)
        return -gain, np.append(risk - drifts, 1 - x[-1] ** (power - 1) / h)

    def var_gradients(x: FloatArray) -> FloatArray:
        product = problem.covariance @ x[:-1]
        return linear + np.append(a1 * product / np.sqrt(max(product @ x[:-1], 1e-300)), 0)

    limit = {
        "type": "ineq",
        "fun": lambda x: problem.limit / wealth - var_gradients(x) @ x,
        "jac": lambda x: -var_gradients(x),
    }
    merton = np.linalg.solve((1 - power) * problem.covariance, drifts)
    return minimize(
        loss,
        np.append(merton, h ** (1 / (power - 1))),
        jac=True,
        method="SLSQP",
        bounds=[(None, None)] * len(drifts) + [(1e-9, None)],
        constraints=limit,
        tol=1e-12,
    ).x


def main() -> None:
    problem = MaxVarProblem(
        np.array([[0.085, 0.071], [0.093, 0.062]]),
        np.array([[0.0725, 0.05], [0.05, 0.0725]]),
        np.array([[-16.3, 16.3], [23.1, -23.1]]),
    )
    wealth = np.arange(10.0, 1001.0, 10.0)
    drifts = problem.regime_probabilities(0.0) @ problem.drifts - problem.riskless_rate
    solution = solve_max_var(problem, wealth)
    sample = np.random.default_rng(0).choice(solution.h.size, N_SAMPLED, replace=False)
    rows, columns = np.unravel_index(sample, solution.h.shape)
    with threadpool_limits(1):
        ours = cpu_seconds(lambda: solve_max_var(problem, wealth))
        start = time.process_time()
        found = [
            slsqp(problem, drifts, v, h)
            for v, h in zip(wealth[columns], solution.h[rows, columns], strict=True)
        ]
        peer = (time.process_time() - start) * solution.h.size / N_SAMPLED
    chosen = np.dstack([solution.holdings, solution.consumption]) / wealth[:, None]
    gap = np.abs(found - chosen[rows, columns]).max()
    print("| Method | CPU seconds a grid | Speed-up |\n|---|---|---|")
    print(f"| SLSQP, scaled up from {N_SAMPLED:,} points | {peer:.1f} | 1 |")
    print(f"| `solve_max_var` | {ours:.3f} | {peer / ours:,.0f} |")
    print(f"\nThe choices differ by at most {gap:.0e} of wealth.")


if __name__ == "__main__":
    main()
