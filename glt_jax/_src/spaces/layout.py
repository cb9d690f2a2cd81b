"""The rows and columns of one mesh: each form's points, their patches, and the faces."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from glt_jax._src.forms.form import AnyForm, Form
from glt_jax._src.forms.remote_form import RemoteForm
from glt_jax._src.forms.terms import Role
from glt_jax._src.geometry import clipping
from glt_jax._src.linalg.frontal import Sparsity
from glt_jax._src.spaces import batches, chebyshev, patchwork, policy
from glt_jax._src.spaces.batches import PatchBatch
from glt_jax._src.spaces.continuity import Continuity, SharedFace, between
from glt_jax._src.spaces.cut_cells import CutCells, Patch
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patch_problem import PatchProblem

_WORTH_SHARING = 500  # Points whose features a batch of its own must spare.


class UnitPoints(NamedTuple):
    """A form's points, in fractions of the box around the slab, and their patch on each side."""

    z: Float[np.ndarray, "n dim"]
    normal: Float[np.ndarray, "n dim"]
    region: Int[np.ndarray, " n"]
    owners: Int[np.ndarray, "n sides"]
    share: Float[np.ndarray, " n"]


class Group(NamedTuple):
    """The points of one form that one patch sees from one side, and its place in their batch."""

    form: int
    side: int
    points: Int[np.ndarray, " n"]
    features: chebyshev.Features
    place: int

    @property
    def local(self) -> Float[np.ndarray, "n dim"]:
        """The points in the patch's coordinates."""
        return self.features.local[self.place % len(self.features.local), : len(self.points)]


class Layout:
    """All that depends on the mesh alone. The first form is the equation.

    Rows come form by form, and within one point by point. The continuity conditions are last.

    Attributes:
        volumes: The quadrature weights of the interior points.
        shares: Each patch's share of the volume.
        importance: What each patch's residual is multiplied by for its error indicator.
        enrichment: The degrees that its check adds.
        missed: The names of forms that got no point.
        starts, owners: The first row of each form, and the two patches of each row.
    """

    def __init__(
        self,
        patch_problem: PatchProblem,
        cut_cells: CutCells,
        mesh: Mesh,
        forms: Sequence[AnyForm],
        audit: tuple[list[Patch], float] | None = None,
    ) -> None:
        """An `audit` brings patches with so many times the points, and needs no continuity."""
        self._patch_problem = patch_problem
        self._cut_cells = cut_cells
        self._audits: dict[float, Layout] = {}
        self.mesh = mesh
        self.enrichment = patch_problem.enrichment
        patches, times = audit or (cut_cells.patches(mesh), 1.0)
        self.patches = patches
        self.lower, self.upper, self.degrees, self.material, self.cell = (
            np.array([getattr(patch, name) for patch in patches])
            for name in ("lower", "upper", "degrees", "material", "cell")
        )
        self.size = (mesh.upper - mesh.lower)[self.cell]

        orders = patch_problem.orders
        self.fields = len(orders)
        self.first_columns = chebyshev.starts(self.degrees)
        self.columns = [slice(*ends) for ends in itertools.pairwise(self.first_columns.tolist())]

        boxes = (self.upper - self.lower).prod(axis=1)
        volumes = [box * patch.volumes for box, patch in zip(boxes, patches, strict=True)]
        self.volumes = np.concatenate(volumes)
        self.shares = np.array([own.sum() for own in volumes]) / self.volumes.sum()
        cells = self.size.prod(axis=1)
        self.importance = (cells / cells.sum()) ** policy.VOLUME_POWER

        self.wavenumber = policy.WAVENUMBERS[min(orders.max(), len(policy.WAVENUMBERS) - 1)]
        periodic = patch_problem.formulation.constraints.embedded
        self.continuity = (
            Continuity([], self.fields)
            if audit
            else between(cut_cells, mesh, patches, orders, periodic, self.wavenumber)
        )

        density = times ** (1 / max(orders.shape[1] - 1, 1))
        counts = np.ceil(density * (self.degrees + 2)).astype(int)
        placed = [(form, self._unit_points(form, counts)) for form in forms]
        self.missed = [form.name for form, at in placed if not len(at.z)]
        placed = [(form, at) for form, at in placed if len(at.z)]
        self.forms = [form for form, _ in placed]
        self.unit_points = [at for _, at in placed]
        self.starts = np.cumsum([0, *(form.size * len(at.z) for form, at in placed)])

    def denser(self, times: float) -> "Layout":
        """The equation and the conditions, on so many times as many points that are all new."""
        if times not in self._audits:
            audit = self._cut_cells.with_random_points(self.patches, times), times
            forms = [form for form in self.forms if isinstance(form, Form) and form.sides == 1]
            self._audits = {
                times: Layout(self._patch_problem, self._cut_cells, self.mesh, forms, audit)
            }
        return self._audits[times]

    @property
    def shape(self) -> tuple[int, int]:
        """Of the weights."""
        return self.fields, self.columns[-1].stop

    @functools.cached_property
    def owners(self) -> Int[np.ndarray, "rows 2"]:
        """The two patches of each row. Most rows have one patch twice."""
        each = zip(self.forms, self.unit_points, strict=True)
        by_form = [at.owners[:, [0, -1]].repeat(form.size, axis=0) for form, at in each]
        return np.concatenate([*by_form, self.continuity.owners])

    @functools.cached_property
    def batches(self) -> list[list[list[PatchBatch]]]:
        """By form, and by side."""
        found = [[self._interior_batches()]]
        for form, at in zip(self.forms[1:], self.unit_points[1:], strict=True):
            found.append([])
            for owners in at.owners.T:
                local = 2 * (at.z - self.lower[owners]) / (self.upper - self.lower)[owners] - 1
                space = self.degrees, self.first_columns, form.orders
                found[-1].append([*batches.scattered(np.arange(len(local)), owners, local, *space)])
        return found

    @functools.cached_property
    def groups(self) -> list[list[Group]]:
        """By patch, with those of interfaces last."""
        groups: list[list[Group]] = [[] for _ in self.patches]
        for number in np.argsort([form.sides for form in self.forms], stable=True).tolist():
            for side, own in enumerate(self.batches[number]):
                for batch in own:
                    for place, patch in enumerate(batch.patches.tolist()):
                        points = batch.points[place, : batch.counts[place]]
                        groups[patch].append(Group(number, side, points, batch.features, place))
        return groups

    @functools.cached_property
    def faces(self) -> list[list[tuple[SharedFace, int, slice]]]:
        """By patch: each face, the patch's side of it, and its stretch of the continuity rows."""
        faces: list[list] = [[] for _ in self.patches]
        start = 0
        for face in self.continuity.faces:
            for side, patch in enumerate(face.patches):
                faces[patch].append((face, side, slice(start, start + sum(face.counts))))
            start += sum(face.counts)
        return faces

    @functools.cached_property
    def sparsity(self) -> Sparsity:
        """A block for each patch. Its rows are by group, component and point, and then by face."""
        entries = []
        for form, at, start in zip(self.forms, self.unit_points, self.starts, strict=False):
            rows = start + np.arange(form.size * len(at.z)).reshape(-1, form.size).T.ravel()
            for owners, sign in zip(at.owners.T, [0] if form.sides == 1 else [1, -1], strict=True):
                entries.append((rows, np.tile(owners, form.size), np.full(len(rows), sign)))
        count = len(self.continuity.field)
        rows = self.starts[-1] + np.arange(count).repeat(2)
        entries.append((rows, self.continuity.owners.ravel(), np.tile([1, -1], count)))
        rows, patches, signs = map(np.concatenate, zip(*entries, strict=True))
        numbers = np.arange(self.fields * self.shape[1]).reshape(self.shape)
        columns = [numbers[:, own].ravel() for own in self.columns]
        centres = (self.mesh.lower + self.mesh.upper)[self.cell] / 2
        return Sparsity(rows, patches, signs, columns, centres)

    @functools.cached_property
    def cost(self) -> tuple[float, float]:
        """The operations and the bytes of one factor."""
        columns = self.fields * np.diff(self.first_columns)
        each = zip(self.forms, self.unit_points, strict=True)
        remote = [(form, len(at.z)) for form, at in each if isinstance(form, RemoteForm)]
        if remote:  # They couple every patch to every other, so the factor is dense.
            reads = sum(n * (form.reads + form.moving.sum() * columns.mean()) for form, n in remote)
            entries = len(self.owners) * columns.sum()
            return 4.0 * entries * columns.sum() + 1e3 * reads, 32 * entries + 24 * reads
        rows = np.array([span.stop - span.start for span in self.sparsity.spans], float)
        passes = np.where([patch.cut for patch in self.patches], 7, 3)
        work, held = self.sparsity.dissection.cost
        work += (passes * rows) @ columns**2 + policy.PATCH_OVERHEAD * len(rows)
        return work, 8 * (held + 1.3 * (rows + columns) @ columns)

    def _interior_batches(self) -> list[PatchBatch]:
        """Whole patches of equal degrees have the same local points, and share their features."""
        space = self.degrees, self.first_columns, self.forms[0].orders
        firsts = np.cumsum([0, *(len(patch.points) for patch in self.patches)])
        whole: dict[chebyshev.Degrees, list[int]] = {}
        for number, patch in enumerate(self.patches):
            if not patch.cut:
                whole.setdefault(patch.degrees, []).append(number)
        found = []
        others = np.ones(len(self.patches), bool)
        for own in whole.values():
            local = self.patches[own[0]].points
            if len(local) * (len(own) - 1) > _WORTH_SHARING:
                found.append(batches.alike(np.array(own), firsts[own], local, *space))
                others[own] = False
        if others.any():
            owners = self.unit_points[0].owners[:, 0]
            (points,) = np.nonzero(others[owners])
            local = np.concatenate([p.points for p in itertools.compress(self.patches, others)])
            found += batches.scattered(points, owners[points], local, *space)
        return found

    def _unit_points(
        self, form: AnyForm, along_sides: Int[np.ndarray, "patches dim"]
    ) -> UnitPoints:
        if form.role is not Role.EQUATION:
            parts = [self._on(form, number, along_sides) for number in range(len(form.regions))]
            return UnitPoints(*map(np.concatenate, zip(*parts, strict=True)))
        counts = np.array([len(patch.points) for patch in self.patches])
        z = np.concatenate([patch.points for patch in self.patches])
        z += 1
        z *= ((self.upper - self.lower) / 2).repeat(counts, axis=0)
        z += self.lower.repeat(counts, axis=0)
        owners = np.arange(len(counts)).repeat(counts)[:, None]
        share = (1 / counts).repeat(counts)
        return UnitPoints(z, np.zeros(z.shape), np.zeros(len(z), int), owners, share)

    def _on(self, form: AnyForm, number: int, counts: np.ndarray) -> tuple[np.ndarray, ...]:
        """The parts of `UnitPoints` on one of a form's regions."""
        geometry = self._cut_cells.geometry
        clipper = self._cut_cells.clipper(form.regions[number])
        parts = []
        for side in range(form.sides):
            placed, z, patch = clipper(self.lower, self.upper, counts, 2 * side - 1)
            material = geometry.interfaces[number].outer if side else placed.material
            own = self.material[patch] == material
            z, normal, patch = (np.asarray(a)[own] for a in (z, placed.normals, patch))
            owners = patch[:, None]
            kept = np.ones(len(z), bool)
            if form.sides == 2:
                size = self.size[patch]
                step = clipping.nudge(geometry, size) * clipping.across(geometry, normal, size)
                beyond = np.full(len(z), geometry.interfaces[number][1 - side])
                boxes = self.lower, self.upper, self.material
                other = patchwork.locate(*boxes, z + (1 - 2 * side) * step, beyond)
                owners = np.c_[other, patch] if side else np.c_[patch, other]
                # The smaller of the two patches says where the points are.
                volume = self.size.prod(axis=1)
                kept = (volume[owners[:, 1]] < volume[owners[:, 0]]) == side
            share = 1 / np.bincount(patch, minlength=1)[patch]
            parts.append([a[kept] for a in (z, normal, np.full(len(z), number), owners, share)])
        return tuple(map(np.concatenate, zip(*parts, strict=True)))
