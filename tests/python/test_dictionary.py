"""The estimator, beside scikit-learn's own."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.decomposition import sparse_encode
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from striate import DictionaryLearning


@pytest.fixture
def planted(rng):
    atoms = rng.normal(size=(10, 24))
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    codes = (rng.random((3000, 10)) < 0.15) * rng.normal(size=(3000, 10))
    return atoms, codes, codes @ atoms


def test_it_keeps_scikit_learn_s_conventions():
    check_estimator(DictionaryLearning(3, alpha=0.01, n_batches=3, batch_size=20))


def test_fit_and_partial_fit_find_planted_atoms(planted):
    atoms, _, signals = planted
    whole, streamed = DictionaryLearning(14, alpha=0.1, n_batches=60).fit(signals), DictionaryLearning(14, alpha=0.1)
    for batch in np.split(np.tile(signals, (8, 1)), 48):
        streamed.partial_fit(np.asfortranarray(batch, np.float32))
    for learner in (whole, streamed):
        assert np.abs(atoms @ learner.components_.T).max(axis=1).min() > 0.99


def test_codes_are_scikit_learn_s_at_the_same_alpha(planted):
    learner = DictionaryLearning(alpha=0.05)
    with pytest.raises(NotFittedError):
        learner.transform(planted[2])
    learner.components_, _, signals = planted
    expected = sparse_encode(signals[:1100], learner.components_, algorithm="lasso_lars", alpha=0.05)
    assert np.abs(learner.transform(signals[:1100]) - expected).max() < 1e-8


def test_an_alpha_that_leaves_no_code_is_named(planted):
    learner = DictionaryLearning(10, alpha=1000)
    for learn in (learner.fit, learner.partial_fit):
        with pytest.raises(ValueError, match="every code is zero.*`alpha`"):
            learn(planted[2])


def test_a_copy_or_a_change_goes_on_from_the_atoms(planted):
    learner = DictionaryLearning(10, alpha=0.1, n_batches=20).fit(planted[2])
    copied, before = pickle.loads(pickle.dumps(learner)), learner.components_
    after = [each.set_params(alpha=0.11).partial_fit(planted[2]).components_ for each in (learner, copied)]
    assert np.array_equal(*after) and 0 < np.abs(after[0] - before).max() < 0.2
    assert not hasattr(clone(learner), "components_")


def test_it_is_searched_in_a_pipeline(planted):
    _, codes, signals = planted
    pipeline = make_pipeline(DictionaryLearning(12, n_batches=10), LogisticRegression(C=100))
    search = GridSearchCV(pipeline, {"dictionarylearning__alpha": [0.05, 2]}, cv=2).fit(signals, codes[:, 0] > 0.2)
    assert search.best_params_ == {"dictionarylearning__alpha": 0.05} and search.best_score_ > 0.98
