import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from discrim import grid
from discrim.pair_sums import PairTerms, Ranking, pair_average, pair_influence, split_curves

problems = st.tuples(
    st.integers(0, 999), st.integers(6, 70), st.integers(1, 9), st.integers(1, 500)
)


def draw(seed, n, m, levels):
    rng = np.random.default_rng(seed)
    return rng, rng.normal(size=(2, n, m)), rng.integers(levels, size=n).astype(float)


def terms(factors, weight, streamed):
    def compute(rows):
        return factors[0][rows], factors[1][rows]

    assert grid.is_held(*factors[0].shape) == (not streamed or factors.shape[2] == 1)
    return PairTerms(compute, weight, factors.shape[2])


def limit_memory(patch, streamed):
    if streamed:
        patch.setattr(grid, "HELD_ENTRIES", 1)
        patch.setattr(grid, "BLOCK_ENTRIES", 1)


@given(problems, st.booleans())
def test_sums_and_influence_equal_the_every_pair_version(problem, streamed):
    _, factors, score = draw(*problem)
    with pytest.MonkeyPatch.context() as patch:
        limit_memory(patch, streamed)
        found, *influences = pair_influence(
            terms(factors, np.ones(len(score)), streamed), Ranking(score)
        )
    u = factors[0] @ factors[1].T
    weights = literal.concordance_weights(score), 1 - np.eye(len(score))
    averages = [literal.average(w, u) for w in weights]
    assert_allclose([found.concordant, found.comparable], averages, atol=1e-12)
    assert_allclose(influences, [literal.influence(w, u) for w in weights], atol=1e-12)


@given(problems, st.booleans())
def test_copies_and_other_folds_are_not_pairs(problem, streamed):
    rng, factors, score = draw(*problem)
    copies, folds = rng.integers(1, 4, len(score)).astype(float), np.arange(len(score)) % 3
    with pytest.MonkeyPatch.context() as patch:
        limit_memory(patch, streamed)
        found = pair_average(terms(factors, copies, streamed), Ranking(score, folds))
    pairs = np.outer(copies, copies) * (folds[:, None] == folds) * (1 - np.eye(len(score)))
    u = pairs * (factors[0] @ factors[1].T) / pairs.sum()
    assert_allclose(found.concordant, (literal.concordance_weights(score) * u).sum(), atol=1e-12)
    assert_allclose(found.comparable, u.sum(), atol=1e-12)


@given(problems, st.booleans())
def test_a_difference_of_terms_is_right_for_any_rows(problem, streamed):
    rng, factors, score = draw(*problem)
    others, weight = rng.normal(size=factors.shape), np.ones(len(score))
    with pytest.MonkeyPatch.context() as patch:
        limit_memory(patch, streamed)
        difference = terms(factors, weight, streamed).minus(terms(others, weight, streamed))
        found = pair_average(difference.every(2), Ranking(score[::2].copy()))
    cases, controls = (factors - others)[:, ::2]
    expected = literal.average(literal.concordance_weights(score[::2]), cases @ controls.T)
    assert_allclose(found.concordant, expected, atol=1e-12)


@pytest.mark.parametrize("folds", [None, np.arange(20) % 3])
def test_influence_is_the_derivative_in_a_subjects_weight(folds):
    _, factors, score = draw(0, 20, 4, 6)
    ranking, step = Ranking(score, folds), 1e-6
    _, influence, _ = pair_influence(terms(factors, np.ones(20), False), ranking)
    up, down = (
        [pair_average(terms(factors, 1 + e, False), ranking).concordant for e in h * np.eye(20)]
        for h in (step, -step)
    )
    assert_allclose(influence, 20 * (np.array(up) - down) / (2 * step), atol=1e-6)


def test_split_curves_equals_its_numpy_twin():
    rng = np.random.default_rng(0)
    curves, share = rng.random((7, 5)), rng.random(5)
    drops = -np.diff(literal.with_start(curves))
    assert_allclose(split_curves(curves, share), [drops, curves + share * drops])
