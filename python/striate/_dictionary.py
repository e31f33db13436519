"""Dictionary learning and sparse codes, as an estimator of scikit-learn."""

from __future__ import annotations

import contextlib
import ctypes
import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_array, check_random_state, validation
from sklearn.utils.validation import check_is_fitted

from ._calls import Handle, uses_library
from ._images import Path
from ._layout import real_array
from ._library import INTERRUPTED, FloatArray, Index, Outcome, c, c_count, c_text
from ._model import Model
from ._options import options
from ._progress import ProgressLine, watched
from ._team import Communicator, Team, team_of

_SIGNALS_AT_A_TIME = 1024


def _atoms_of(dictionary: Handle) -> FloatArray:
    count, dimension, values = Index(), Index(), ctypes.POINTER(ctypes.c_double)()
    c.striate_dictionary_get_atoms(dictionary, ctypes.byref(count), ctypes.byref(dimension), ctypes.byref(values))
    atoms = np.empty((count.value, dimension.value))
    ctypes.memmove(atoms.ctypes.data, values, atoms.nbytes)
    return atoms


@contextlib.contextmanager
def _errors_in_alpha() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if "beta" not in str(error):
            raise
        raise ValueError(f"{error}. Here, `alpha` is half of beta") from None


class DictionaryLearning(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Learns atoms `components_` of which few make each signal, and gives the sparse codes of signals.

    The code t of a signal s minimizes norm(s - t components_)^2 / 2 + `alpha` norm(t, 1), as in scikit-learn, so the
    command's `code.beta` is twice `alpha`. Signals are rows, and are taken as they are.

    - `n_components`: how many atoms.
    - `n_batches`, `batch_size`: what `fit` draws at random. A batch has 1000 signals, or twice the atoms.
    - `hold_out`: `fit` leaves out the rows that `striate dictionary --table` holds out, and so finds its atoms.
    - `solver`, `update`, `sweeps`: as that command's options.
    - `sparse_output`: `transform` gives a SciPy CSR matrix.
    - `comm`: an mpi4py communicator whose ranks share the work. Every rank gives the same whole arrays.

    >>> rng = np.random.default_rng(0)
    >>> signals = (rng.random((2000, 8)) < 0.2) * rng.normal(size=(2000, 8)) @ rng.normal(size=(8, 20))
    >>> learner = striate.DictionaryLearning(8, alpha=0.1, n_batches=30).fit(signals)
    >>> codes = learner.transform(signals)
    >>> codes.shape, bool(np.var(learner.inverse_transform(codes) - signals) < 0.05 * np.var(signals))
    ((2000, 8), True)
    """

    __module__ = "striate"

    def __init__(
        self,
        n_components: int = 128,
        *,
        alpha: float = 0.2,
        n_batches: int = 200,
        batch_size: int | None = None,
        hold_out: bool = False,
        solver: str = "active-set",
        update: str = "coordinate",
        sweeps: int = 1,
        sparse_output: bool = False,
        random_state: int | np.random.RandomState | None = 0,
        comm: Communicator | None = None,
        progress: bool = True,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.n_batches = n_batches
        self.batch_size = batch_size
        self.hold_out = hold_out
        self.solver = solver
        self.update = update
        self.sweeps = sweeps
        self.sparse_output = sparse_output
        self.random_state = random_state
        self.comm = comm
        self.progress = progress

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __getstate__(self) -> dict[str, Any]:
        """A copy goes on from the atoms, without the statistics of earlier batches."""
        return {name: value for name, value in super().__getstate__().items() if name != "_learner"}

    def _signals(self, team: Team, X: ArrayLike, *, must_match: bool) -> FloatArray:
        # Before scikit-learn 1.6, this function was a method.
        validate = getattr(validation, "validate_data", None) or BaseEstimator._validate_data
        signals = team.same(lambda: real_array(validate(self, X, reset=not must_match), "X"))
        c_count(len(signals), "signals")
        if must_match and signals.shape[1] != self.components_.shape[1]:
            raise ValueError(f"X has {signals.shape[1]} features, and the atoms have {self.components_.shape[1]}")
        return signals

    def _seed(self, team: Team) -> int:
        if isinstance(self.random_state, numbers.Integral):
            return int(self.random_state)
        drawn = check_random_state(self.random_state).randint(2**31)
        return int(team.sum(np.array([float(drawn)]))[0])

    def _create(self, team: Team, atoms: int, dimension: int, seed: int) -> Handle:
        if not isinstance(atoms, numbers.Integral) or not 1 <= atoms <= 100000:
            raise ValueError(f"`n_components` is {atoms!r}; give a whole number from 1 to 100000")
        if not isinstance(self.alpha, numbers.Real) or not float(self.alpha) > 0:
            raise ValueError(f"`alpha` is {self.alpha!r}; give a positive number")
        settings = {"solver": self.solver, "update": self.update, "sweeps": self.sweeps}
        handle = Handle("striate_dictionary_destroy")
        chosen = options({**settings, "beta": 2 * self.alpha, "seed": seed})
        c.striate_dictionary_create(team.comm, int(atoms), dimension, chosen, handle.out)
        return handle

    def _from_components(self, team: Team, seed: int = 0) -> Handle:
        atoms = real_array(self.components_, "`components_`")
        handle = self._create(team, len(atoms), atoms.shape[1], seed)
        c.striate_dictionary_set_atoms(handle, atoms.ctypes)
        return handle

    @uses_library
    def fit(self, X: ArrayLike, y: object = None) -> DictionaryLearning:
        """Learns anew from the rows of `X`."""
        team = team_of(self.comm)
        signals = self._signals(team, X, must_match=False)
        learner, outcome = self._create(team, self.n_components, signals.shape[1], self._seed(team)), Outcome()
        settings = {"batch": self.batch_size, "batches": self.n_batches, "hold_out": self.hold_out}
        with _errors_in_alpha(), watched(settings, self.progress and team.rank == 0) as watching:
            c.striate_dictionary_fit(learner, signals.ctypes, len(signals), watching, ctypes.byref(outcome))
        if outcome.reason == INTERRUPTED:
            raise KeyboardInterrupt
        self._keep(learner, outcome.steps)
        return self

    def _keep(self, learner: Handle, steps: int) -> None:
        self.components_, self.n_steps_ = _atoms_of(learner), steps
        self._learner = learner, self._learning_settings(), self.components_.copy()

    def _learning_settings(self) -> tuple[object, ...]:
        return self.alpha, self.solver, self.update, self.sweeps, id(self.comm)

    def _is_as_left(self) -> bool:
        """Whether the statistics of earlier batches still belong to these settings and atoms."""
        if not hasattr(self, "_learner"):
            return False
        _, settings, atoms = self._learner
        return settings == self._learning_settings() and np.array_equal(atoms, self.components_)

    @uses_library
    def partial_fit(self, X: ArrayLike, y: object = None) -> DictionaryLearning:
        """Learns from `X` as one batch, on top of what came before. It goes on from any `components_` that you set.

        >>> learner, rng = striate.DictionaryLearning(4), np.random.default_rng(0)
        >>> for _ in range(3):
        ...     learner = learner.partial_fit(rng.laplace(size=(100, 6)))
        >>> learner.components_.shape, learner.n_steps_
        ((4, 6), 3)
        """
        team, has_atoms = team_of(self.comm), hasattr(self, "components_")
        signals = self._signals(team, X, must_match=has_atoms)
        if not has_atoms:
            learner = self._create(team, self.n_components, signals.shape[1], self._seed(team))
        elif self._is_as_left():
            learner = self._learner[0]
        else:
            learner = self._from_components(team, self._seed(team))
        own = signals[team.share(len(signals))]
        with _errors_in_alpha():
            c.striate_dictionary_update(learner, own.ctypes, len(own), None)
        self._keep(learner, getattr(self, "n_steps_", 0) + 1)
        return self

    @uses_library
    def transform(self, X: ArrayLike) -> FloatArray | scipy.sparse.csr_matrix:
        """The codes of the rows of `X`, as [signal, atom]."""
        check_is_fitted(self, "components_")
        team = team_of(self.comm)
        signals, coder = self._signals(team, X, must_match=True), self._from_components(team)
        line, at_a_time = ProgressLine(self.progress and team.rank == 0), _SIGNALS_AT_A_TIME * team.size
        parts = []
        try:
            for first in range(0, len(signals), at_a_time):
                line.show(f"codes, signal {first} of {len(signals)}")
                codes = self._code(team, coder, signals[first : first + at_a_time])
                parts.append(scipy.sparse.csr_matrix(codes) if self.sparse_output else codes)
        finally:
            line.close()
        return scipy.sparse.vstack(parts, format="csr") if self.sparse_output else np.concatenate(parts)

    def _code(self, team: Team, coder: Handle, signals: FloatArray) -> FloatArray:
        own, rows = team.share(len(signals)), np.zeros((len(signals), len(self.components_)))
        codes = Handle("striate_codes_destroy")
        c.striate_dictionary_code(coder, signals[own].ctypes, len(signals[own]), codes.out)
        c.host_codes_spread(codes, rows.shape[1], rows[own].ctypes)
        return team.sum(rows)

    def inverse_transform(self, X: ArrayLike | scipy.sparse.spmatrix) -> FloatArray:
        """The signals that these codes stand for."""
        check_is_fitted(self, "components_")
        return np.asarray(check_array(X, accept_sparse=True) @ self.components_)

    @uses_library
    def save(self, path: Path) -> None:
        """Writes a `model.h5`, with which `striate encode --table` codes a table.

        >>> learner = striate.DictionaryLearning(4, n_batches=3).fit(np.random.default_rng(0).laplace(size=(100, 6)))
        >>> learner.save("atoms.h5")
        >>> bool((striate.DictionaryLearning.load("atoms.h5").components_ == learner.components_).all())
        True
        """
        check_is_fitted(self, "components_")
        model = Handle("striate_model_destroy")
        c.striate_dictionary_to_model(self._from_components(team_of(self.comm)), model.out)
        c.striate_model_save(model, c_text(path))

    @classmethod
    @uses_library
    def load(cls, path: Path) -> DictionaryLearning:
        """The atoms and the `alpha` of a `model.h5` from `save` or from `striate dictionary`."""
        model, dictionary = Model(path), Handle("striate_dictionary_destroy")
        c.striate_dictionary_from_model(model._handle, None, dictionary.out)
        atoms = _atoms_of(dictionary)
        loaded = cls(len(atoms), alpha=float(model.get("code.beta")) / 2)
        loaded.components_, loaded.n_features_in_ = atoms, atoms.shape[1]
        return loaded
