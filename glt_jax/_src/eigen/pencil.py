"""The eigenproblem on one mesh: residuals (F − (λ − σ) B) w, near a shift σ.

Its modes are those of T = F⁺ B, whose eigenvalues are 1 / (λ − σ). A block of vectors finds each
repeated one as often as it occurs. As F⁺ solves the equation with all its conditions, what a mesh
cannot resolve comes out far from σ, and not as a spurious mode.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float

from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.linalg.operator import LinearOperator
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.spaces import blocks, chebyshev, transfer
from glt_jax._src.spaces.jacobian import Linearized
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.system import Rows, by_patch

_MOST_BLOCKS = 24
_SLOW, _NEAR_STEPS = 6, 4  # After so many blocks, a second shift adds so many steps to each.
_CROWDED = 0.25  # It moves while the unsettled modes span less than this of their distance,
_APPROACH = 0.8  # and by this share of it: a mode that it passes has had time to show.
_NEW = 1e-12  # Of a vector: less than this beyond the basis is rounding.
_SETTLED = 1e-3  # Of a mode's residual: the iteration is then far finer than the mesh.
_ROUNDING = 1e-8  # If modes that had settled this far get worse, the basis has taken in noise.

Vectors = Float[np.ndarray, "weights modes"]


class Modes(NamedTuple):
    """In order, each with a root mean square of about one in the fields' scales.

    Attributes:
        patchwork: With all fields of the first mode, then those of the second, and so on.
        residuals: Of each mode on each patch.
        losses: Their mean squares.
        pending: How far each is from a mode of this mesh.
        steps: How many blocks it took.
    """

    values: Complex[np.ndarray, " modes"]
    patchwork: Patchwork
    residuals: Float[np.ndarray, "modes patches"]
    losses: Float[np.ndarray, " modes"]
    pending: Float[np.ndarray, " modes"]
    steps: int

    @property
    def vectors(self) -> Vectors:
        """Each mode's weights."""
        return self.patchwork.weights.reshape(len(self.values), -1).T


class _RitzPairs(NamedTuple):
    """The modes after one block, with the sizes of their residual rows."""

    inverses: Complex[np.ndarray, " modes"]
    vectors: Complex[np.ndarray, "weights modes"]
    rows: Float[np.ndarray, "rows modes"]
    pending: Float[np.ndarray, " modes"]


class _Shifted(NamedTuple):
    """For one shift: F with its factor, the entries of F and B, and what `Linearized` found."""

    operator: LinearOperator
    f: Any
    b: Any
    null_constants: Bool[np.ndarray, " fields"]
    row_weights: Rows

    def inverse_step(self, vectors: Vectors) -> Vectors:
        """F⁺ B times the vectors, with one correction."""
        sides = self.b @ vectors
        images = self.operator.solve(sides)
        return images + self.operator.solve(sides - self.operator.apply(images))


class Pencil:
    """`unit` is a change of the eigenvalue that matters, and points to the high modes.

    Rows and norms are weighted by `balance`, which is constant on each of its own patches.
    """

    def __init__(
        self,
        discretization: Discretization,
        mesh: Mesh,
        shift: float,
        unit: float,
        balance: Patchwork | None,
    ) -> None:
        import scipy.sparse  # Slow to import.

        self._discretization = discretization
        self._unit = unit
        self.shift = shift
        self.scale = discretization.patch_problem.frame.scale
        self.system = system = discretization.system(mesh, WHOLE, None)
        layout = system.layout
        self.balance = np.ones(len(layout.patches))
        if balance is not None:
            centres = system.lower + (layout.lower + layout.upper) / 2 * system.extent
            self.balance = transfer.values_of(balance)(centres, layout.material)[:, 0]
        widths = np.diff(layout.first_columns)
        self.column_balance = np.repeat(self.balance, widths)
        self._point_balance = self.balance[layout.unit_points[0].owners[:, :1]]
        self._own = self._shifted(shift)
        self._operator, self.f, self.b, self.null_constants, self.row_weights = self._own
        self._roots = np.sqrt(layout.volumes / layout.volumes.sum())
        tables = [chebyshev.matrix(patch.points, patch.degrees) for patch in layout.patches]
        values = scipy.sparse.block_diag(list(map(scipy.sparse.coo_array, tables)), "csr")
        self._values = scipy.sparse.diags_array(self._roots) @ values
        self._random_sizes = np.repeat(layout.shares**-0.5 / self.balance, widths)

    def carried_over(self, modes: Modes) -> Vectors:
        """Modes of another mesh, on this one."""
        weights = transfer.onto(self.system, transfer.values_of(modes.patchwork), modes.patchwork)
        return weights.reshape(len(modes.values), -1).T

    def random(self, count: int, seed: int) -> Vectors:
        """Vectors that have some of every mode, and as much on a small patch as on a large one."""
        sizes = np.outer(self.scale, self._random_sizes).reshape(-1, 1)
        return sizes * np.random.default_rng(seed).normal(size=(len(sizes), count))

    def samples(self, vectors: Vectors) -> Float[np.ndarray, "fields points modes"]:
        """Scaled values whose squares sum to their mean square, less any free level."""
        by_field = np.split(vectors, len(self.scale))
        values = np.stack([self._values @ own for own in by_field]) / self.scale[:, None, None]
        return values - self.null_constants[:, None, None] * self.levels(values)

    def levels(self, samples: np.ndarray) -> np.ndarray:
        """The constant part of such values."""
        return self._roots[:, None] * (self._roots @ samples)[:, None]

    def modes(
        self,
        start: Vectors,
        wanted: int,
        guards: int,
        deadline: float,
        most_blocks: int = _MOST_BLOCKS,
    ) -> Modes:
        """The modes nearest to the shift, by block Arnoldi. The first `wanted` must settle.

        Modes that crowd far above the shift, as those outside a deep well do, would hardly
        separate. For those, a second shift beside them adds to the basis, unless they are only the
        last `guards` of the wanted ones.
        """
        count = start.shape[1]
        new = start
        steps = 0
        last: _RitzPairs | None = None
        near = None
        near_shift = self.shift
        basis = images = start[:, :0]
        sampled = sampled_images = self._flat(start)[:, :0]
        while True:
            for _ in range(2):
                new = new - basis @ (sampled.T @ self._flat(new))
                _, sizes, turn = np.linalg.svd(self._flat(new), full_matrices=False)
                new = new @ (turn.T / sizes.clip(_NEW))[:, sizes > _NEW]
            if new.size:
                image = self._own.inverse_step(new)
                basis = np.c_[basis, new]
                images = np.c_[images, image]
                sampled = np.c_[sampled, self._flat(new)]
                sampled_images = np.c_[sampled_images, self._flat(image)]
            inverses, mixes = np.linalg.eig(sampled.T @ sampled_images)
            nearest = np.argsort(-np.abs(inverses), stable=True)[:count]
            order = nearest[
                np.argsort(np.sign(self._unit) * (1 / inverses[nearest]).real, stable=True)
            ]
            inverses = inverses[order]
            mixes = mixes[:, order]
            steps += 1
            pending = np.linalg.norm(sampled_images @ mixes / inverses - sampled @ mixes, axis=0)
            vectors = images @ mixes / inverses
            rows = np.abs(self.f @ vectors - self.b @ vectors / inverses)
            # Further blocks would amplify that noise into spurious modes.
            if last and last.pending[:wanted].max() < min(pending[:wanted].max(), _ROUNDING):
                inverses, vectors, rows, pending = last
                break
            last = _RitzPairs(inverses, vectors, rows, pending)
            settled = pending <= (_SETTLED * np.linalg.norm(rows, axis=0)).clip(10 * _NEW, _SETTLED)
            ended = steps >= most_blocks * (2 if near else 1) or time.monotonic() > deadline
            if settled[:wanted].all() or ended or not new.size:
                break
            new = _real(vectors, inverses)[:, ~settled]
            values = self.shift + (1 / inverses[settled.argmin() :]).real
            crowded = abs(values[-1] - values[0]) < _CROWDED * abs(values[0] - near_shift)
            slow = crowded and steps >= _SLOW and steps % 2 == 0 and wanted > guards
            if slow and settled[: wanted - guards].all():
                break
            if slow:
                near_shift += _APPROACH * (values[0] - near_shift)
                near = self._shifted(near_shift)
            if near:
                new = self._krylov(near, new)
        vectors = _real(vectors, inverses)
        vectors /= np.linalg.norm(self._flat(vectors), axis=0)
        patchwork = self.system.patchwork(vectors.T.reshape(-1, self.system.layout.shape[1]))
        residuals = np.array([by_patch(self.system.layout, own) for own in rows.T])
        losses = residuals**2 @ self.system.layout.shares
        return Modes(self.shift + 1 / inverses, patchwork, residuals, losses, pending, steps)

    def dual(self, vectors: Vectors) -> Vectors:
        """What gives the inner product with these vectors, as a dot product with any weights."""
        weighted = self.samples(vectors) * self._point_balance**2 / self.scale[:, None, None]
        return np.concatenate([self._values.T @ own for own in weighted])

    def transposed_step(self, sides: Vectors) -> Float[np.ndarray, "rows modes"]:
        """(F⁺)ᵀ times the sides, with one correction."""
        rows = self._operator.solve_transposed(sides)
        left = sides - self._operator.apply_transposed(rows)
        return rows + self._operator.solve_transposed(left)

    def _krylov(self, near: _Shifted, start: Vectors) -> Vectors:
        """The vectors, and what each of their next images adds to those before."""
        basis = new = start
        for _ in range(_NEAR_STEPS):
            new = near.inverse_step(new)
            new /= np.linalg.norm(self._flat(new), axis=0)
            new -= basis @ np.linalg.lstsq(self._flat(basis), self._flat(new))[0]
            new /= np.linalg.norm(self._flat(new), axis=0).clip(_NEW)
            basis = np.c_[basis, new]
        return basis

    def _shifted(self, shift: float) -> _Shifted:
        system = self.system
        patch_problem = self._discretization.patch_problem
        zero = np.zeros(system.layout.shape)
        here, below = (system.at(zero, np.r_[x]) for x in (shift, shift - self._unit))
        by_row = np.sqrt(self.balance[system.layout.owners].prod(axis=1))
        weighting = self.scale, patch_problem.frame.gain, patch_problem.fallback
        linear = Linearized(system, *weighting, self._discretization.factors, here, by_row)
        f = blocks.assembled(system, here.values, linear.row_weights)
        b = (blocks.assembled(system, below.values, linear.row_weights) - f) / self._unit
        return _Shifted(linear.operator, f, b, linear.null_constants, linear.row_weights)

    def _flat(self, vectors: Vectors) -> Float[np.ndarray, "samples modes"]:
        return np.concatenate(self.samples(vectors) * self._point_balance)


def _real(vectors: Complex[np.ndarray, "weights modes"], values: np.ndarray) -> Vectors:
    """A conjugate pair spans the same plane as its real and its imaginary part."""
    return np.where(values.imag < 0, vectors.imag, vectors.real)
