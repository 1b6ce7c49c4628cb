"""A linear model of cell means whose tests treat the subject as the independent unit.

The fit is that of a mixed model with a random intercept per subject. Its usual tests assume equal
variances and correlations, which PCI in different bands is far from. So the covariance of the
means is taken from each subject's residuals (Bell and McCaffrey's bias-reduced sandwich), and F
gets Satterthwaite's degrees of freedom on both sides. On balanced data this is the paired t test
or the Greenhouse-Geisser F.

The fit is our own because statsmodels' MixedLM takes 20 times as long for the same one
(benchmarks/mixed_model.py), and lacks these tests.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from pciml.statistics.rows import ROUNDING, Row, Untestable, f_row, t_row

# The natural logarithm of the subjects' variance over the residual one is sought in this range.
_LOG_RATIOS = np.arange(-18.0, 19.0, 2.0)


@dataclass(frozen=True)
class CellMeans:
    """A fitted model. Arrays by subject are in the orthonormal basis of the whitened design."""

    means: np.ndarray  # cells, then any covariates' coefficients
    subject_variance: float
    residual_variance: float
    to_means: np.ndarray  # cells x basis
    scores: np.ndarray  # subjects x basis: each subject's pull on the fit, bias-reduced
    directions: list[np.ndarray]  # per subject, directions x basis: where it bears on the fit
    leverages: list[np.ndarray]  # per subject, its leverage in each of those directions
    lone: np.ndarray  # directions x basis: where one subject is fitted exactly, as in a site of one

    def f_test(self, contrasts: np.ndarray) -> Row:
        """Test that all the contrasts (contrasts x cells) are zero."""
        axes, scale = np.linalg.qr((contrasts @ self.to_means).T)
        if np.sum((self.lone @ axes) ** 2) > ROUNDING:
            raise Untestable("one subject alone decides an effect")
        effect = np.linalg.solve(scale.T, contrasts @ self.means)
        pulls = self.scores @ axes
        covariance = pulls.T @ pulls
        variance = np.trace(covariance)
        if variance <= ROUNDING**2 * self.residual_variance:
            raise Untestable("the effect is the same in every subject")
        df1 = variance**2 / np.sum(covariance**2)
        df2 = df1 / len(contrasts) * self._error_df(axes)
        return f_row(effect @ effect / variance, df1, df2)

    def t_test(self, contrast: np.ndarray) -> Row:
        """Test one contrast (cells), and give its interval."""
        df = self.f_test(contrast[None])["df2"]
        error = np.linalg.norm(self.scores @ (contrast @ self.to_means))
        return t_row(contrast @ self.means, float(error), df)

    def _error_df(self, axes: np.ndarray) -> float:
        """Compute Satterthwaite's degrees of freedom along ``axes`` (basis x contrasts)."""
        within = 0.0
        shared = np.zeros((len(axes), len(axes)))
        for directions, leverage in zip(self.directions, self.leverages, strict=True):
            along = directions @ axes
            own = np.sqrt(leverage)[:, None] * along
            spill = (leverage / np.sqrt(1 - leverage))[:, None] * along
            within += np.sum((own.T @ own) ** 2) - np.sum((spill.T @ spill) ** 2)
            shared += directions.T @ (spill @ spill.T) @ directions
        return axes.shape[1] ** 2 / (within + np.sum(shared**2))


def fit_cell_means(
    values: np.ndarray,
    cells: np.ndarray,
    subjects: np.ndarray,
    *,
    random_intercept: bool = True,
    covariates: Sequence[np.ndarray] = (),
) -> CellMeans:
    """Fit one mean per cell; the three arrays have one entry per value.

    Cells are numbered from 0, and each needs two subjects. Without ``random_intercept`` the means
    are the plain ones, and only the tests heed the subjects. Each of ``covariates`` is values x
    terms, with one slope a term for all cells.
    """
    subjects = np.unique(subjects, return_inverse=True)[1]
    sizes = np.bincount(subjects)
    design = np.hstack([np.eye(cells.max() + 1)[cells], *covariates])
    membership = sparse.csr_array((np.ones(len(values)), (subjects, np.arange(len(values)))))
    counts, products = membership @ design, design.T @ design
    plain_means = np.linalg.solve(products, design.T @ values)
    rest = values - design @ plain_means
    if np.abs(rest).max() <= ROUNDING * np.abs(values).max():
        raise Untestable("the values do not vary within the groups")

    totals = np.bincount(subjects, rest)
    repeated = random_intercept and sizes.max() > 1
    ratio = _variance_ratio(rest, totals, sizes, counts, products) if repeated else 0.0
    # Taking this share of a subject's sum from each of its values makes them uncorrelated.
    share = (1 - 1 / np.sqrt(1 + sizes * ratio)) / sizes
    design = design - (share[:, None] * counts)[subjects]
    rest = rest - (share * totals)[subjects]

    basis, triangle = np.linalg.qr(design)
    to_means = linalg.solve_triangular(triangle, np.eye(len(triangle)))
    fitted = basis.T @ rest
    residuals = rest - basis @ fitted
    residual_variance = residuals @ residuals / (len(values) - len(plain_means))

    scores, directions, leverages, lone = [], [], [], []
    for own in np.split(np.argsort(subjects, kind="stable"), np.cumsum(sizes)[:-1]):
        left, singular, right = np.linalg.svd(basis[own], full_matrices=False)
        exact = singular > 1 - ROUNDING  # no residual there, so no measure of the error
        lone.append(right[exact])
        left, singular, right = left[:, ~exact], singular[~exact], right[~exact]
        scores.append((residuals[own] @ left * singular / np.sqrt(1 - singular**2)) @ right)
        directions.append(right)
        leverages.append(singular**2)
    return CellMeans(
        means=plain_means + to_means @ fitted,
        subject_variance=ratio * residual_variance,
        residual_variance=residual_variance,
        to_means=to_means,
        scores=np.array(scores),
        directions=directions,
        leverages=leverages,
        lone=np.vstack(lone),
    )


def _variance_ratio(
    rest: np.ndarray,
    totals: np.ndarray,
    sizes: np.ndarray,
    counts: np.ndarray,
    products: np.ndarray,
) -> float:
    """Estimate the subjects' variance over the residual one, by restricted maximum likelihood.

    ``rest`` holds the residuals of least squares. ``totals``, ``sizes`` and ``counts`` are, by
    subject, their sum, their number and the design's sum. ``products`` is the design's Gram matrix.
    """
    df = len(rest) - counts.shape[1]

    def deviance(log_ratio: float) -> float:
        weights = 1 / (np.exp(-log_ratio) + sizes)
        information = products - (counts.T * weights) @ counts
        pull = counts.T @ (weights * totals)
        squares = rest @ rest - weights @ totals**2 - pull @ np.linalg.solve(information, pull)
        spread = np.log1p(sizes * np.exp(log_ratio)).sum()
        return df * np.log(squares) + spread + np.linalg.slogdet(information)[1]

    # A coarse look first, as the likelihood is flat towards zero and may have two peaks.
    best = min(_LOG_RATIOS, key=deviance)
    if best == _LOG_RATIOS[0]:
        return 0.0
    if best == _LOG_RATIOS[-1]:
        raise Untestable("no convergence: the values hardly vary within a subject")
    found = optimize.minimize_scalar(deviance, bounds=(best - 2, best + 2), method="bounded")
    return float(np.exp(found.x))
