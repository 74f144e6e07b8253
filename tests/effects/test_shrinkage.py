import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from skts.learning.effects.shrinkage import choose, solve


def equations(X, y):
    """Those of four folds and one unit, for noise of variance 1."""
    X, y = X.reshape(4, 1, -1, X.shape[1]), y.reshape(4, 1, -1, 1)
    return X.mT @ X, (X.mT @ y)[..., 0]


def fitted(X, y, sizes, named=False, sharp=True):
    H, g = equations(X, y)
    sizes, each = np.array(sizes), np.ones(len(sizes), bool)
    priors = choose(H, g, sizes, 12.0 * each, each & named, each & sharp, 1.0)
    return solve(H.sum(0), g.sum(0), sizes, priors)[0]


def labels(count, repeats, seed=0):
    X = np.tile(np.eye(count), (repeats, 1))
    return X, np.random.default_rng(seed).normal(size=len(X))


def test_a_plain_prior_is_ridge_regression_and_nan_drops_a_term():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(80, 5)), rng.normal(size=80)
    H, g = equations(X, y)
    found = solve(H.sum(0), g.sum(0), np.array([3, 2]), np.array([[7, np.inf], [np.nan, np.nan]]))
    assert_allclose(found[0], [*Ridge(7, fit_intercept=False).fit(X[:, :3], y).coef_, 0, 0])


@pytest.mark.parametrize("seed", range(5))
def test_a_true_term_is_kept_whole_and_noise_is_dropped(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(400, 12))
    found = fitted(X, X[:, :2] @ [3, -2] + rng.normal(size=400), [2, 10])
    assert_allclose(found[:2], [3, -2], atol=0.2)
    assert not found[2:].any()


def test_many_small_effects_are_shrunk_about_as_well_as_by_their_true_prior():
    X, noise = labels(200, 8)
    truth = np.random.default_rng(1).normal(0, 0.35, 200)
    y = X @ truth + noise
    plain, best = X.T @ y / 8, X.T @ y / (8 + 0.35**-2)
    errors = [np.mean((each - truth) ** 2) for each in (fitted(X, y, [200]), best, plain)]
    assert errors[0] < 1.2 * errors[1] < 0.7 * errors[2]


def test_one_great_day_escapes_the_penalty_that_holds_the_ordinary_ones():
    X, noise = labels(100, 8)
    y = 30 * X[:, 7] + noise
    found, loose = fitted(X, y, [100]), fitted(X, y, [100], sharp=False)
    assert found[7] == pytest.approx(30, abs=1)
    assert np.delete(found, 7).std() < 0.2 * np.delete(loose, 7).std()


@pytest.mark.parametrize(("size", "named", "kept"), [(20, True, 20), (20, False, 0), (3, True, 0)])
def test_an_event_seen_once_counts_only_if_the_user_named_it_and_it_stands_out(size, named, kept):
    X = 1.0 * (np.arange(100) == 40)[:, None]
    assert fitted(X, size * X[:, 0], [1], named).item() == pytest.approx(kept, abs=0.5)
