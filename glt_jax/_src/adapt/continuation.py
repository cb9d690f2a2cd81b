"""The way to the physical branch of a steady problem on which Gauss–Newton is in trouble.

With P the equation's highest derivatives and u₀ the guess, it solves R(u) + (ν − 1) P (u − u₀) = 0
as the artificial viscosity ν falls to one. For a flow that raises the Reynolds number, for a
reaction its rate, and for a boundary layer the domain's length. At a fold it takes the last
solution as u₀, which makes each stage an implicit step of pseudo-time.
"""

import math
from dataclasses import replace

import numpy as np

from glt_jax._src.adapt import costs, fitting, goals, policy
from glt_jax._src.adapt.discretization import Discretization
from glt_jax._src.adapt.run_state import PatchRun, Path
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.windows import WHOLE
from glt_jax._src.solvers.newton import Fit
from glt_jax._src.solvers.policy import NEARLY_SETTLED
from glt_jax._src.spaces import blocks, norms, transfer
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.spaces.system import System, Viscosity, Weights


def is_open(run: PatchRun) -> bool:
    """Whether it could still be tried."""
    return run.window == WHOLE and run.path is None and run.best is None


def in_trouble(fit: Fit | None) -> bool:
    """Whether Gauss–Newton has ended far from any solution."""
    return fit is None or (not fit.settled and not fit.pending <= NEARLY_SETTLED)


def begin(discretization: Discretization, run: PatchRun) -> PatchRun:
    """The run, set to look for a viscosity at which its problem is all but linear."""
    system = discretization.system(discretization.mesh_for_guess, WHOLE, None)
    anchor = system.patchwork(transfer.onto(system, discretization.patch_problem.first_guess))
    path = Path(policy.VISCOSITY_RISE, math.inf, policy.FIRST_FALL, anchor, 0, False)
    return replace(_afresh(discretization, run), path=path)


def advance(discretization: Discretization, run: PatchRun, budget: Budget) -> PatchRun:
    """The run after one more stage."""
    assert run.path is not None
    path = run.path
    start = run.current or run.path.anchor
    system = discretization.system(run.mesh, WHOLE, None)
    weights = transfer.onto(system, transfer.values_of(start), start)
    viscosity = _viscosity(system, weights, run.unknowns, path.viscosity, path.anchor)
    system = replace(system, viscosity=viscosity)
    run, fit, _ = fitting.fit(discretization, run, system, weights, strict=True)
    used, cap = budget.spent(run)
    if used >= 1:
        return replace(run, stopped_by=cap)
    if fit is None or in_trouble(fit) or (run.current is None and fit.factors > 2):
        return _retreated(discretization, run, path)
    run = _with_solution(run, fit)
    if math.isinf(path.reached) and not path.folds and path.viscosity > 1:
        # A mild problem lacked only a first guess, and is spared the stages and their meshes.
        inviscid = discretization.system(run.mesh, WHOLE, None)
        run, direct, _ = fitting.fit(discretization, run, inviscid, fit.point.weights, strict=True)
        if (
            direct
            and direct.settled
            and np.linalg.norm(direct.indicators) <= policy.STAGE_INDICATOR
        ):
            fit = direct
            path = path._replace(viscosity=1.0)
            run = _with_solution(run, fit)
    _, variation = norms.spread(fit.system, fit.point.fields)
    run = goals.rescaled(discretization.patch_problem, run, variation)
    if path.viscosity == 1:
        return replace(run, path=path._replace(reached=1.0, ended=True))
    fall = path.fall ** (1.5 if fit.factors <= policy.EASY_FACTORS else 1)
    path = path._replace(reached=path.viscosity, fall=min(fall, policy.VISCOSITY_RISE))
    excess = float(np.linalg.norm(fit.indicators)) / policy.STAGE_INDICATOR
    if excess > 1:
        wanted = policy.STAGE_INDICATOR / math.sqrt(len(fit.indicators))
        finer = discretization.refiner(WHOLE).refined(fit, run.scale, wanted, policy.STAGE_MARKED)
        finer = discretization.cut_cells.occupied(finer)
        if not costs.forbids(budget, run, discretization.layout(finer, True)):
            run = replace(run, mesh=finer)
    return replace(run, path=path._replace(viscosity=max(path.reached / path.fall, 1.0)))


def _with_solution(run: PatchRun, fit: Fit) -> PatchRun:
    current = fit.system.patchwork(fit.point.weights)
    return replace(run, current=current, unknowns=fit.point.unknowns)


def _retreated(discretization: Discretization, run: PatchRun, path: Path) -> PatchRun:
    """With a shorter step, or else a new anchor, or else back to plain Gauss–Newton."""
    fall = math.sqrt(path.reached / path.viscosity)
    if math.isinf(path.reached):
        rise = policy.VISCOSITY_RISE if run.current is None else policy.FIRST_FALL
        path = path._replace(viscosity=path.viscosity * rise)
    elif fall > policy.LEAST_FALL:
        path = path._replace(viscosity=path.reached / fall, fall=fall)
    else:
        assert run.current is not None
        path = Path(
            path.reached, math.inf, policy.LEAST_FALL**2, run.current, path.folds + 1, False
        )
    if path.viscosity > policy.MOST_VISCOSITY or path.folds > policy.MOST_FOLDS:
        return replace(_afresh(discretization, run), path=path._replace(ended=True))
    return replace(run, path=path)


def _afresh(discretization: Discretization, run: PatchRun) -> PatchRun:
    patch_problem = discretization.patch_problem
    run = replace(run, mesh=discretization.mesh_for_guess, current=None, indicators=(), unsettled=0)
    return replace(
        run, unknowns=patch_problem.unknowns, scale=goals.rounded(patch_problem.frame.scale)
    )


def _viscosity(
    system: System, weights: Weights, unknowns: np.ndarray, viscosity: float, anchor: Patchwork
) -> Viscosity:
    """P has each equation's partial derivatives by its highest terms, at these weights."""
    form = system.layout.forms[0]
    at = system.places[0]
    partials = blocks.finite(
        form(at, system.jets(weights)[0], np.r_[unknowns, system.held]).partials
    )
    orders = form.orders.sum(axis=1) * partials.any(axis=(0, 2, 4))
    highest = orders == orders.max(axis=1, keepdims=True)
    jets = anchor.jets(at.x, at.material, form.orders).swapaxes(0, 1)[:, None]
    return Viscosity((viscosity - 1) * partials * highest[:, None, :, None], jets)
