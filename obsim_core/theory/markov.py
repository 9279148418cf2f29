"""Linear algebra of a finite Markov chain in continuous time, with generator matrix `Q`.

- The stationary law solves `pi Q = 0` and sums to 1.
- The Poisson equation `-Q g = f` has a solution, up to a constant, whenever `pi f = 0`.
- The spectral gap is the least `-Re(lambda)` over the eigenvalues of `Q` other than 0.
- A law `p` becomes `p exp(Q t)` after `t` seconds.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph, linalg

from obsim_core.errors import InputError

Vector: TypeAlias = NDArray[np.float64]

_DENSE_STATES = 300
_FACTORED_STATES = 2_000
_RESIDUAL = 1e-12
# Stiffness is the fastest rate over the spectral gap. Explicit time steps cost in proportion to
# it. Implicit ones do not, but they need LU factors.
_MAX_EXPLICIT_STIFFNESS, _MAX_STIFFNESS = 1e4, 1e8
_MAX_EXPLICIT_JUMPS, _IMPLICIT_STEPS = 1_000, 32
_FORGOTTEN = 1e-11
_TOO_STIFF = (
    "The exact solver cannot reach its accuracy: the book's fastest and slowest time scales are "
    "too far apart. Bring its rates closer together, or simulate it."
)


class Chain:
    """Events lead from `source` to `target` states at `rate`. A null event leads back."""

    def __init__(
        self, source: NDArray[np.int64], target: NDArray[np.int64], rate: Vector, *, planar: bool
    ) -> None:
        """`planar` says that the states form a flat grid, whose LU factors stay sparse."""
        self.source, self.target, self.rate = source, target, rate
        self.size = int(source.max()) + 1
        self._factorable = planar or self.size <= _FACTORED_STATES
        self.event_rate = self.per_second(1.0)
        self._exit_rate = self.per_second(source != target)
        jumps = self.matrix(source != target)
        jumps.eliminate_zeros()
        self._recurrent = _closed_class(jumps)
        self.generator = (jumps - sparse.diags_array(self._exit_rate)).tocsr()

    def per_second(self, by_event: Any) -> Vector:
        """For each state, the sum of rate times value over its events."""
        return np.bincount(self.source, self.rate * by_event, self.size).astype(np.float64)

    def matrix(self, by_event: Any) -> "sparse.csr_array[np.float64]":
        """For each pair of states, the sum of rate times value over the events between them."""
        entries = self.rate * by_event, (self.source, self.target)
        return sparse.csr_array(entries, shape=(self.size, self.size))

    @functools.cached_property
    def stationary(self) -> Vector:
        flux = self._solve(np.full(self.size, 1 / self.size), transpose=True)
        law: Vector = np.where(self._recurrent, flux / self._row_scale, 0).clip(min=0)
        return law / float(law.sum())

    def solve_poisson(self, function: Vector) -> Vector:
        """The `g` of stationary mean zero for which `-Q g` is `function` less its mean."""
        centred = function - self.stationary @ function
        solution = self._solve(centred / self._row_scale, transpose=False)
        return solution - float(self.stationary @ solution)

    @functools.cached_property
    def spectral_gap(self) -> float:
        """Per second. Infinite for a chain of one state, which has nothing to forget."""
        if self.size == 1:
            return np.inf
        gap = -float(np.sort(self._slowest_eigenvalues().real)[-2])
        most = _MAX_STIFFNESS if self._factorable else _MAX_EXPLICIT_STIFFNESS
        if gap * most < self._exit_rate.max():
            raise InputError(_TOO_STIFF)
        return gap

    def evolve(self, measure: Vector, seconds: Vector) -> Iterator[Vector]:
        """The part of `measure exp(Q t)` that has yet to die out, at each of the rising times."""
        rest, now = measure - measure.sum() * self.stationary, 0.0
        negligible = _FORGOTTEN * np.abs(measure).sum()
        for time in seconds:
            # In stages, so that a very late time costs no more than forgetting the start does.
            while now < time and np.abs(rest).sum() > negligible:
                until = min(time, now + 5 / self.spectral_gap)
                rest, now = self._advance(rest, until - now), until
                rest -= rest.sum() * self.stationary
            yield rest if now == time else np.zeros(self.size)

    def _advance(self, measure: Vector, seconds: float) -> Vector:
        forward = self.generator.T * seconds
        if self._factorable and self._exit_rate.max() * seconds > _MAX_EXPLICIT_JUMPS:
            return _stiff_exponential(forward, measure)
        return np.asarray(linalg.expm_multiply(forward, measure))

    def _slowest_eigenvalues(self) -> NDArray[Any]:
        if self.size <= _DENSE_STATES:
            return np.linalg.eigvals(self.generator.toarray())
        # A symmetric first vector would hide the modes that tell the two sides apart.
        first = np.random.default_rng(0).random(self.size)
        try:
            return linalg.eigs(
                self.generator,
                k=3,
                which="LR",
                v0=first,
                ncv=30,
                tol=1e-10,
                maxiter=2_000,
                return_eigenvectors=False,
            )
        except linalg.ArpackNoConvergence:
            raise InputError(_TOO_STIFF) from None

    @functools.cached_property
    def _row_scale(self) -> Vector:
        return np.where(self._exit_rate > 0, self._exit_rate, self.event_rate)

    @functools.cached_property
    def _scaled(self) -> "sparse.csr_array[np.float64]":
        """`-Q` with ones on its diagonal, so that the unit of time does not matter."""
        return sparse.csr_array(sparse.diags_array(-1 / self._row_scale) @ self.generator)

    @functools.cached_property
    def _factors(self) -> Any:
        nonsingular = self._scaled + 1e-6 * sparse.eye_array(self.size)
        return linalg.splu(sparse.csc_array(nonsingular), permc_spec="MMD_AT_PLUS_A")

    def _solve(self, right: Vector, *, transpose: bool) -> Vector:
        """Solve `A x + mean(x) = right`, for `A` the scaled `-Q` or its transpose.

        The mean removes the eigenvalue 0 without singling out a state, which might be a rare one.
        """
        matrix = self._scaled.T.tocsr() if transpose else self._scaled
        system = self._operator(lambda x: matrix @ x + x.mean())
        preconditioner = None
        if self._factorable:
            mode = "T" if transpose else "N"
            preconditioner = self._operator(lambda x: self._factors.solve(x, mode))
        solution, _ = linalg.gcrotmk(system, right, rtol=_RESIDUAL, M=preconditioner, maxiter=100)
        residual = np.linalg.norm(system @ solution - right)
        if not residual <= 100 * _RESIDUAL * max(np.linalg.norm(right), np.linalg.norm(solution)):
            raise InputError(_TOO_STIFF)
        return np.asarray(solution, dtype=np.float64)

    def _operator(self, apply: Callable[[Any], Any]) -> Any:
        return linalg.LinearOperator((self.size, self.size), matvec=apply, dtype=np.float64)


def _stiff_exponential(matrix: Any, vector: Vector) -> Vector:
    """`exp(matrix) @ vector` to about 1e-9, however large the rates in `matrix`.

    Each step applies the (2, 3) Pade approximant of `exp`, which damps fast modes, as a sum of
    `residue / (z - pole)` over one real pole and a conjugate pair.
    """
    top = np.polynomial.Polynomial([60, 24, 3])
    bottom = np.polynomial.Polynomial([60, -36, 9, -1])
    poles = sorted(map(complex, bottom.roots().tolist()), key=lambda pole: pole.imag)[1:]
    terms: list[tuple[Any, Any]] = []
    for count, pole in enumerate(poles, 1):
        shifted = matrix / _IMPLICIT_STEPS - sparse.diags_array(np.full(len(vector), pole))
        factors = linalg.splu(shifted.tocsc(), permc_spec="MMD_AT_PLUS_A")
        terms.append((count * top(pole) / bottom.deriv()(pole), factors))
    for _ in range(_IMPLICIT_STEPS):
        vector = np.real(sum(residue * factors.solve(vector + 0j) for residue, factors in terms))
    return vector


def _closed_class(jumps: "sparse.csr_array[np.float64]") -> NDArray[np.bool_]:
    """The states that the chain keeps coming back to."""
    count, label = csgraph.connected_components(jumps, connection="strong")
    source, target = jumps.nonzero()
    closed = np.setdiff1d(np.arange(count), label[source[label[source] != label[target]]])
    if len(closed) > 1:
        raise InputError(
            "The book has no single stationary law: it can get stuck in more than one way, with "
            "shares that nothing removes. Give market_rate or cancel_rate a positive value."
        )
    return np.asarray(label == closed[0])
