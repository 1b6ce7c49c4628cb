"""The optimisation behind every SVM here: two classes, ordered classes, or a number.

scikit-learn has no SVM for ordered classes, and takes milliseconds to check the input of a fit
that needs a tenth of one. A validation makes thousands. The tests hold the two to one solution.
"""

import numpy as np

from pciml.errors import InputError

# As in liblinear, intercepts are penalised too, but negligibly.
INTERCEPT_PENALTY = 1e-4
MOST_STEPS = 1000


def fit_margins(
    X: np.ndarray, intercepts: np.ndarray, signs: np.ndarray, targets: np.ndarray, costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find w and b to minimise |w|^2 / 2 + sum of cost x max(0, target - sign x (x.w + b))^2.

    ``intercepts`` says which of the b each row of ``X`` has.
    """
    n_columns, n_intercepts = X.shape[1], intercepts.max() + 1
    rows = np.hstack([X, np.eye(n_intercepts)[intercepts]]) * signs[:, None]
    penalties = np.array([0.5] * n_columns + [INTERCEPT_PENALTY / 2] * n_intercepts)
    weights = _finite_newton(rows, targets, costs, penalties)
    return weights[:n_columns], weights[n_columns:]


def _finite_newton(
    rows: np.ndarray, targets: np.ndarray, costs: np.ndarray, penalties: np.ndarray
) -> np.ndarray:
    """Repeat a ridge regression on the rows inside the margin (Keerthi and DeCoste 2005)."""

    def loss(weights: np.ndarray, slack: np.ndarray) -> float:
        return penalties @ weights**2 + costs @ np.maximum(slack, 0) ** 2

    weights, slack, ridge = np.zeros(len(penalties)), targets, np.diag(penalties)
    least = loss(weights, slack)
    for _ in range(MOST_STEPS):
        short = slack > 0
        weighted = rows.T * (costs * short)
        try:
            aim = np.linalg.solve(weighted @ rows + ridge, weighted @ targets)
        except np.linalg.LinAlgError:
            break
        aim_slack = targets - rows @ aim
        if ((aim_slack > 0) == short).all():
            return aim
        for _ in range(60):  # a full step can overshoot
            if (lower := loss(aim, aim_slack)) < least:
                break
            aim, aim_slack = (aim + weights) / 2, (aim_slack + slack) / 2
        else:
            return weights  # the minimum, to rounding: a row lies on its margin
        weights, slack, least = aim, aim_slack, lower
    raise InputError("The SVM finds no solution for these values. Lower its C.", "bad_settings")
