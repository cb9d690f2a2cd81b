"""The rows and columns of one mesh: each law's points, their patches, and the ties."""

import copy
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.common import caps
from glt_jax._src.forms.form import AnyForm, Form
from glt_jax._src.forms.remote_form import RemoteForm
from glt_jax._src.forms.terms import Role
from glt_jax._src.geometry import clipping
from glt_jax._src.linalg.frontal import Dissection
from glt_jax._src.spaces import chebyshev, continuity, patchwork, policy
from glt_jax._src.spaces.chebyshev import Features
from glt_jax._src.spaces.cut_cells import CutCells
from glt_jax._src.spaces.mesh import Mesh


class UnitPoints(NamedTuple):
    """A law's points, in fractions of the box around the slab, and their patch on each side."""

    z: Float[np.ndarray, "n dim"]
    normal: Float[np.ndarray, "n dim"]
    region: Int[np.ndarray, " n"]
    owners: Int[np.ndarray, "n sides"]
    share: Float[np.ndarray, " n"]


class Group(NamedTuple):
    """The points of one law that one patch sees from one side."""

    form: int
    side: int
    points: Int[np.ndarray, " n"]
    features: Features


class Layout:
    """All that depends on the mesh alone. The first law is the equation.

    Rows come law by law, and within one point by point. The ties are last.

    Attributes:
        volumes: The quadrature weights of the interior points.
        shares: Each patch's share of the volume.
        importance: What each patch's residual is multiplied by for its score.
        enrichment: The degrees that its check adds.
        missed: The names of laws that got no point.
        starts, owners: The first row of each law, and the two patches of each row.
    """

    enrichment: Any = policy.ENRICHMENT
    _denser: "tuple[float, Layout] | None" = None

    def __init__(
        self,
        cut_cells: CutCells,
        mesh: Mesh,
        forms: Sequence[AnyForm],
        orders: Int[np.ndarray, "fields dim"],
        periodic: Sequence[int],
    ) -> None:
        self.mesh, self._cut_cells = mesh, cut_cells
        self.patches = patches = cut_cells.patches(mesh)
        self.lower, self.upper, self.degrees, self.material, self.cell = (
            np.array([getattr(patch, name) for patch in patches])
            for name in ("lower", "upper", "degrees", "material", "cell")
        )
        self.size = (mesh.upper - mesh.lower)[self.cell]
        ends = np.cumsum([0, *(len(chebyshev.modes(patch.degrees)) for patch in patches)])
        self.columns, self.fields = list(map(slice, ends[:-1], ends[1:])), len(orders)
        boxes = (self.upper - self.lower).prod(axis=1)
        shares = boxes * [patch.volumes.sum() for patch in patches]
        self.shares, cells = shares / shares.sum(), self.size.prod(axis=1)
        self.importance = (cells / cells.sum()) ** policy.VOLUME_POWER
        self.wavenumber = policy.WAVENUMBERS[min(orders.max(), len(policy.WAVENUMBERS) - 1)]
        self.continuity = continuity.between(
            cut_cells, mesh, patches, orders, periodic, self.wavenumber
        )
        self._place(forms, 1.0)

    def denser(self, times: float) -> "Layout":
        """The equation and the conditions, on so many times as many points that are all new."""
        if self._denser is None or self._denser[0] != times:
            dense = copy.copy(self)
            for name in ("groups", "rows", "dissection", "cost", "_denser"):
                vars(dense).pop(name, None)
            dense.patches = self._cut_cells.with_random_points(self.patches, times)
            forms = [form for form in self.forms if isinstance(form, Form) and form.sides == 1]
            dense._place(forms, times ** (1 / max(self.lower.shape[1] - 1, 1)))
            self._denser = times, dense
        return self._denser[1]

    def _place(self, forms: Sequence[AnyForm], density: float) -> None:
        boxes = (self.upper - self.lower).prod(axis=1)
        each_patch = zip(boxes, self.patches, strict=True)
        self.volumes = np.concatenate([box * patch.volumes for box, patch in each_patch])
        counts = np.ceil(density * (self.degrees + 2)).astype(int)
        placed = [(form, self._unit_points(form, counts)) for form in forms]
        self.forms = [form for form, unit_points in placed if len(unit_points.z)]
        self.unit_points = [unit_points for _, unit_points in placed if len(unit_points.z)]
        self.missed = [form.name for form, unit_points in placed if not len(unit_points.z)]
        each = list(zip(self.forms, self.unit_points, strict=True))
        self.starts = np.cumsum(
            [0, *(form.size * len(unit_points.z) for form, unit_points in each)]
        )
        by_row = [
            unit_points.owners[:, [0, -1]].repeat(form.size, axis=0) for form, unit_points in each
        ]
        self.owners = np.concatenate([*by_row, self.continuity.owners])

    @property
    def shape(self) -> tuple[int, int]:
        """Of the weights."""
        return self.fields, self.columns[-1].stop

    @functools.cached_property
    def groups(self) -> list[list[Group]]:
        """By patch, with those of interfaces last."""
        groups: list[list[Group]] = [[] for _ in self.patches]
        whole: dict[chebyshev.Degrees, Features] = {}
        for number in np.argsort([form.sides for form in self.forms], stable=True).tolist():
            form, unit_points = self.forms[number], self.unit_points[number]
            for side, owners in enumerate(unit_points.owners.T):
                order = np.argsort(owners, stable=True)
                for index, stretch in clipping.runs(owners[order]):
                    caps.check()
                    patch, points = self.patches[index], order[stretch]
                    if number:
                        local = (
                            2 * (unit_points.z[points] - patch.lower) / (patch.upper - patch.lower)
                            - 1
                        )
                        features = Features(local, patch.degrees, form.orders)
                    elif patch.cut or (features := whole.get(patch.degrees)) is None:  # type: ignore[assignment]
                        features = Features(patch.points, patch.degrees, form.orders)
                        whole |= {} if patch.cut else {patch.degrees: features}
                    groups[index].append(Group(number, side, points, features))
        return groups

    @functools.cached_property
    def rows(self) -> list[tuple[Int[np.ndarray, " rows"], Float[np.ndarray, " shared"]]]:
        """Each patch's rows, and its sign in those at the end that it shares with another."""
        found = []
        for groups, side in zip(self.groups, self.continuity.sides, strict=True):
            rows, signs = [], []
            for number, own_side, points, _ in groups:
                form = self.forms[number]
                rows.append((self.starts[number] + form.size * points + np.c_[: form.size]).ravel())
                signs += [1 - 2.0 * own_side] * len(rows[-1]) * (form.sides - 1)
            rows.append(self.starts[-1] + side.number)
            found.append((np.concatenate(rows), np.concatenate([signs, side.sign])))
        return found

    @functools.cached_property
    def dissection(self) -> Dissection:
        """The order in which the shared rows are eliminated."""
        shared = [rows[len(rows) - len(signs) :] for rows, signs in self.rows]
        return Dissection((self.mesh.lower + self.mesh.upper)[self.cell] / 2, shared)

    @functools.cached_property
    def cost(self) -> tuple[float, float]:
        """The operations and the bytes of one factor."""
        rows = np.array([len(rows) for rows, _ in self.rows], float)
        columns = self.fields * np.array([span.stop - span.start for span in self.columns])
        each = zip(self.forms, self.unit_points, strict=True)
        if remote := [(form, len(at.z)) for form, at in each if isinstance(form, RemoteForm)]:
            # They tie every patch to every other, so the factor is dense.
            reads = sum(n * (form.reads + form.moving.sum() * columns.mean()) for form, n in remote)
            entries = len(self.owners) * columns.sum()
            return 4 * entries * columns.sum() + 1e3 * reads, 32 * entries + 24 * reads
        work, held = self.dissection.cost
        work += (
            np.where([p.cut for p in self.patches], 7, 3) * rows
        ) @ columns**2 + policy.PATCH_OVERHEAD * len(rows)
        return work, 8 * (held + 1.3 * (rows + columns) @ columns)

    def _unit_points(
        self, form: AnyForm, along_sides: Int[np.ndarray, "patches dim"]
    ) -> UnitPoints:
        if form.role is Role.EQUATION:
            counts = np.array([len(patch.points) for patch in self.patches])
            owners = np.repeat(np.arange(len(counts)), counts)
            fractions = (np.concatenate([patch.points for patch in self.patches]) + 1) / 2
            z = self.lower[owners] + fractions * (self.upper - self.lower)[owners]
            return UnitPoints(z, 0 * z, 0 * owners, owners[:, None], 1 / counts[owners])
        parts = [self._on(form, number, along_sides) for number in range(len(form.regions))]
        return UnitPoints(*map(np.concatenate, zip(*parts, strict=True)))

    def _on(self, form: AnyForm, number: int, counts: np.ndarray) -> tuple[np.ndarray, ...]:
        geometry, clipper = self._cut_cells.geometry, self._cut_cells.clipper(form.regions[number])
        parts = []
        for side in range(form.sides):
            placed, z, patch = clipper(self.lower, self.upper, counts, 2 * side - 1)
            own = geometry.interfaces[number].outer if side else placed.material
            z, normal, patch = (
                np.asarray(a)[self.material[patch] == own] for a in (z, placed.normals, patch)
            )
            owners, kept = patch[:, None], np.ones(len(z), bool)
            if form.sides == 2:
                # The smaller of the two patches says where the points are.
                size, volume = self.size[patch], self.size.prod(axis=1)
                step = clipping.nudge(geometry, size) * clipping.across(geometry, normal, size)
                beyond = np.full(len(z), geometry.interfaces[number][1 - side])
                other = self._locate(z + (1 - 2 * side) * step, beyond)
                owners = np.c_[other, patch] if side else np.c_[patch, other]
                kept = (volume[owners[:, 1]] < volume[owners[:, 0]]) == side
            share = 1 / np.bincount(patch, minlength=1)[patch]
            parts.append([a[kept] for a in (z, normal, 0 * patch + number, owners, share)])
        return tuple(map(np.concatenate, zip(*parts, strict=True)))

    def _locate(self, z: np.ndarray, material: np.ndarray) -> Int[np.ndarray, " n"]:
        return patchwork.locate(self.lower, self.upper, self.material, z, material)
