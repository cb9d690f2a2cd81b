"""The residuals of many inputs at one set of points, and their Jacobian as products."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from glt_jax._src.common import caps
from glt_jax._src.forms.terms import Role
from glt_jax._src.operators import collocation, policy
from glt_jax._src.operators.batched_form import BatchedForm, Jets, Partials, Places, Rows
from glt_jax._src.operators.distributions import Coefficients
from glt_jax._src.operators.operator_problem import OperatorProblem
from glt_jax._src.operators.trunk import Outputs, Trunk

_PRODUCT_ROWS = 256  # Inputs in one matrix product.
_LEAST_SLOPE = 0.01  # Of the mean square, so that a row which nothing moves gets no endless weight.

PerField = Float[np.ndarray, " fields"]
PerInput = Float[np.ndarray, " inputs"]
Tables = Float[np.ndarray, "slots points columns"]


class TermBlock(NamedTuple):
    """A term at its points. `sizes` are those of its slots for a smooth function of size one."""

    form: BatchedForm
    at: Places
    tables: Tables
    sizes: Float[np.ndarray, " slots"]

    def jets(self, outputs: Outputs) -> Jets:
        """The trunk's derivatives, weighted by the outputs."""
        columns = outputs.shape[-1]
        flat = outputs.reshape(-1, columns) @ self.tables.reshape(-1, columns).T
        return flat.reshape(*outputs.shape[:2], *self.tables.shape[:2])

    def pulled_back(self, partials: Partials, rows: Rows) -> Outputs:
        """Jᵀ rows, for each input."""
        jets = np.einsum("nsfdp,nsp->nfdp", partials, rows)
        tables = self.tables.reshape(-1, self.tables.shape[-1])
        return (jets.reshape(-1, len(tables)) @ tables).reshape(*jets.shape[:2], -1)

    def chunks(self, z: Coefficients, outputs: Outputs) -> Iterator[tuple[slice, Rows, Partials]]:
        """Unweighted residuals and partials, for some inputs at a time."""
        for own in _slices(len(z), self.form.at_once):
            rows, partials = self.form(self.jets(outputs[own]), self.at, z[own])
            yield own, rows, partials


class OperatorSystem:
    """Every term on fresh points. The equation comes first.

    The points suit its trunk, or the one that they are `placed_for`.
    """

    def __init__(
        self,
        operator_problem: OperatorProblem,
        trunk: Trunk,
        sampler: tuple[str, int | None],
        random: np.random.Generator,
        placed_for: Trunk | None = None,
    ) -> None:
        self.trunk = trunk
        self.blocks = []
        beyond = np.array(
            [interface.outer for interface in operator_problem.constraints.geometry.interfaces]
        )
        for form in operator_problem.forms:
            at = collocation.places(
                operator_problem, placed_for or trunk, form.term, sampler, random
            )
            tables = np.empty((len(form.slots), len(at.x), trunk.columns))
            for table, (side, _), orders in zip(tables, form.slots, form.orders, strict=True):
                caps.check()
                table[:] = trunk.matrix(at.x, beyond[at.region] if side else at.material, orders)
            sizes = np.prod((4 / (trunk.upper - trunk.lower)) ** form.orders, axis=1)
            self.blocks.append(TermBlock(form, at, tables, sizes))

    @property
    def inside(self) -> Places:
        """The equation's points."""
        return self.blocks[0].at

    def values(self, outputs: Outputs) -> Float[np.ndarray, "inputs fields points"]:
        """The fields at those points."""
        matrix = self.trunk.matrix(self.inside.x, self.inside.material, [0] * len(self.trunk.lower))
        return (outputs.reshape(-1, matrix.shape[1]) @ matrix.T).reshape(*outputs.shape[:2], -1)

    def emphasis(self, outputs: Outputs, scale: PerField) -> PerInput:
        """Errors are relative to each solution's variation, so a large solution counts for less."""
        values = self.values(outputs) / scale[:, None]
        shares = self.inside.share
        sizes = np.sqrt(((values - (values @ shares)[..., None]) ** 2 @ shares).mean(axis=1))
        weights = 1 / np.maximum(sizes / (np.median(sizes) or 1), policy.MOST_EMPHASIS**-1)
        return weights / np.sqrt(np.mean(weights**2))


class OperatorJacobian:
    """A system about some outputs. Input n has the Jacobian Σₛ diag(∂r/∂jetₛ) tableₛ.

    Each row is divided by the norm of its partial derivatives, so that it reads as an error in
    fields of size `scale`. That takes out units, and most of what a random coefficient would add to
    the condition number.

    Attributes:
        gradient: Of half the loss, with respect to each input's outputs.
        losses: For each input.
        undefined: The largest share of a term's residuals that are NaN. They are left out.
    """

    def __init__(
        self, system: OperatorSystem, z: Coefficients, outputs: Outputs, scale: PerField
    ) -> None:
        self.system = system
        self.z = z
        self.outputs = outputs
        self.scale = scale
        self.gradient = np.zeros(outputs.shape)
        self.losses = np.zeros(len(z))
        self.undefined = 0.0
        self._parts = []
        for block in system.blocks:
            term = block.form.term
            squares = np.outer(scale, block.sizes) ** 2
            emphasis = 1 if term.role is Role.EQUATION else policy.CONDITION_WEIGHT
            weights = np.empty((len(z), term.size, len(block.at.x)))
            partials = np.empty((len(z), term.size, len(scale), *block.tables.shape[:2]))
            for own, rows, raw in block.chunks(z, outputs):
                steep = np.einsum("nsfdp,fd->nsp", raw**2, squares)
                steep += _LEAST_SLOPE * steep.mean(axis=2, keepdims=True)
                defined = np.isfinite(rows)
                steep[steep == 0] = 1
                weights[own] = defined * emphasis * np.sqrt(block.at.share / steep)
                rows = np.where(defined, rows, 0) * weights[own]
                np.multiply(raw, weights[own][:, :, None, None], out=partials[own])
                self.gradient[own] += block.pulled_back(partials[own], rows)
                self.losses[own] += (rows**2).sum(axis=(1, 2))
                self.undefined = max(self.undefined, 1 - defined.mean())
            self._parts.append((block, weights, partials))

    def losses_at(self, outputs: Outputs) -> PerInput:
        """The losses of other outputs, with the same weights. Infinite where one turns NaN."""
        losses = np.zeros(len(outputs))
        for block, weights, _ in self._parts:
            for own, rows, _ in block.chunks(self.z, outputs):
                weighted = np.where(weights[own] > 0, rows, 0) * weights[own]
                losses[own] += (weighted**2).sum(axis=(1, 2))
        return np.nan_to_num(losses, nan=np.inf)

    def normal(self, change: Outputs) -> Outputs:
        """JᵀJ change, for each input."""
        product = np.zeros(change.shape)
        for block, _, partials in self._parts:
            for own in _slices(len(change), _PRODUCT_ROWS):
                rows = np.einsum("nsfdp,nfdp->nsp", partials[own], block.jets(change[own]))
                product[own] += block.pulled_back(partials[own], rows)
        return product

    def mean_gram(self) -> Float[np.ndarray, "outputs outputs"]:
        """JᵀJ, averaged over inputs. At each point the partials span only a few directions."""
        gram = np.zeros((self.outputs[0].size,) * 2)
        for block, _, partials in self._parts:
            sizes = np.outer(self.scale, block.sizes)
            points = partials.shape[-1]
            some = partials[:_PRODUCT_ROWS]
            scaled = (some * sizes[..., None]).reshape(-1, sizes.size, points).T
            variances, vectors = np.linalg.eigh(scaled @ scaled.swapaxes(1, 2) / len(some))
            for k in np.flatnonzero(variances.sum(axis=0) > 1e-12 * variances.sum()):
                caps.check()
                vector = vectors[:, :, k] * np.sqrt(variances[:, k, None].clip(0))
                mix = vector.reshape(points, *sizes.shape) / sizes
                rows = (mix @ block.tables.swapaxes(0, 1)).reshape(points, -1)
                gram += rows.T @ rows
        return gram

    def first_gram(self, tables: Sequence[Tables]) -> Float[np.ndarray, "some some"]:
        """JᵀJ of the first input alone, in some columns: those of these tables, one for a block."""
        parts = []
        for (_, _, partials), table in zip(self._parts, tables, strict=True):
            by_point = partials[0].reshape(-1, *table.shape[:2]).transpose(2, 0, 1)
            rows = by_point @ table.swapaxes(0, 1)
            parts.append(rows.reshape(-1, len(self.scale) * table.shape[-1]))
        jacobian = np.vstack(parts)
        return jacobian.T @ jacobian


def _slices(count: int, size: int) -> Iterator[slice]:
    """Every long loop goes by these, so it ends when the time is up."""
    for first in range(0, count, size):
        caps.check()
        yield slice(first, first + size)
