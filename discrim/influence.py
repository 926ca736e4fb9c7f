"""Each subject's influence on K, C, AUC and S, with the term for having fitted the score."""

from collections.abc import Sequence

import numpy as np

from discrim.analysis import Analysis
from discrim.arrays import Floats, Indices
from discrim.cohort import Score
from discrim.estimators import ratio
from discrim.methods import Key
from discrim.pair_sums import (
    Block,
    PairAverage,
    PairTerms,
    Ranking,
    pair_average,
    pair_influence,
    split_curves,
)
from discrim.score import ScoreFit, linear_score

SLOPE_ROWS = 400_000  # The slope in β is taken on no more subjects than this.


def influence_values(analysis: Analysis, scores: Sequence[Score], rule: str) -> dict[Key, Floats]:
    """Influence values of U(φ, φ), which the one-step estimator shares.

    Call this before `estimate`, which then reuses its sweeps.
    """
    times, values = analysis.settings.times.tolist(), {}
    last = len(times) - 1
    psi_terms = analysis.psi_terms
    for_slope = _terms_for_slope(analysis) if any(score.fitted for score in scores) else psi_terms
    for score in scores:
        psi, (k, c) = _on_pairs(analysis, score, rule, last, psi_terms, for_slope)
        analysis.psi[analysis.ranking(score, rule, last)] = psi
        values[Key(score.name, "K", times[-1])], values[Key(score.name, "C", times[-1])] = k, c
    for when, phi in enumerate(analysis.pseudo_outcomes.at_times):
        terms, on_survival = analysis.theta_terms(phi), phi - phi.mean()
        for score in scores:
            theta, (_, auc) = _on_pairs(analysis, score, rule, when, terms, terms)
            analysis.theta[analysis.ranking(score, rule, when), when] = theta
            values[Key(score.name, "AUC", times[when])] = auc
            values[Key(score.name, "S", times[when])] = on_survival
    return values


def _terms_for_slope(analysis: Analysis) -> PairTerms:
    """Ψ's terms. Streamed curves would be redone for each nudge of β, so an outline stands in."""
    phi = analysis.pseudo_outcomes
    if phi.held is not None:
        return analysis.psi_terms
    starts = np.concatenate(([0], phi.outline_ends[:-1] + 1))
    drops = -np.diff(phi.mean, prepend=1)
    tied = np.add.reduceat((0.5 - analysis.grid.share) * drops**2, starts)
    share = (0.5 - tied / np.add.reduceat(drops, starts).clip(1e-12) ** 2).clip(0)

    def compute(rows: Indices) -> Block:
        return split_curves(phi.outline.take(rows, axis=0), share)

    return PairTerms(compute, analysis.cohort.weight, len(share))


def _on_pairs(
    analysis: Analysis, score: Score, rule: str, when: int, terms: PairTerms, for_slope: PairTerms
) -> tuple[PairAverage, Floats]:
    """The pair average, and the influence on twice its concordant part and on its ratio."""
    average, concordant, comparable = pair_influence(terms, analysis.ranking(score, rule, when))
    share = ratio(average.concordant, average.comparable)
    values = np.array([2 * concordant, (concordant - share * comparable) / average.comparable])
    if not score.fitted:
        return average, values
    fit = analysis.score_fit(score, rule, when)
    if analysis.settings.cross_validate is not None:
        return average, values * widening(fit)
    stride = -(-len(analysis.cohort) // SLOPE_ROWS)  # Rows are in time order, so this stratifies.
    x = analysis.cohort.x[::stride].take(score.columns, axis=1)
    for_slope = for_slope.every(stride) if stride > 1 else for_slope
    # The comparable pairs do not depend on β, so one slope serves both measures.
    through_beta = _through_beta(fit, x, for_slope)
    return average, values + np.outer([2, 1 / average.comparable], through_beta)


def _through_beta(fit: ScoreFit, x: Floats, terms: PairTerms) -> Floats:
    """∇_β U · D_i, by central differences about one standard error wide.

    U is a step function of β, so the step must not be small. The symmetric root makes the steps
    independent of the order and units of the markers.
    """
    se, correlation = fit.spread
    variances, axes = np.linalg.eigh(correlation)
    usable = variances > 1e-12
    lengths, axes = np.sqrt(variances[usable]), axes[:, usable]
    steps = se[:, None] * ((axes * lengths) @ axes.T)

    def concordant(beta: Floats) -> float:
        return pair_average(terms, Ranking(linear_score(x, beta))).concordant

    slopes = [(concordant(fit.beta + step) - concordant(fit.beta - step)) / 2 for step in steps.T]
    per_standard_error = (axes / lengths) @ (axes.T @ slopes)
    return (fit.influence / np.where(se > 0, se, 1.0)) @ per_standard_error


def widening(fit: ScoreFit) -> float:
    """The factor on cross-validated standard errors for the dependence between folds.

    Each fold helps to choose the direction of the other folds' scores. With no signal, the estimate
    is then a sum over pairs of folds in which each pair occurs twice, so that its variance is up
    to twice the independent one. With signal the direction settles, and the excess falls as
    p / W, for p markers with Wald statistic W.
    """
    p = int(fit.kept.sum())
    return float(np.sqrt(1 + p / max(fit.wald, p, 1)))
