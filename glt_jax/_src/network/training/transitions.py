"""Reports on a run to the controller, and carries out what it asks. Each returns a new state."""

import math
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from glt_jax._src.forms.data_terms import stated_noise
from glt_jax._src.forms.scales import Scales
from glt_jax._src.forms.terms import OBSERVATIONS, PRIOR, Role
from glt_jax._src.network.training import actions, controller, errors, history, smoothing
from glt_jax._src.network.training.actions import Action, Report
from glt_jax._src.network.training.run_state import RunState, Solved
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.run.budget import Budget
from glt_jax._src.run.stops import Stop
from glt_jax._src.run.windows import WHOLE, Window


def begin(setup: NetworkSetup, number: int) -> RunState:
    """A run before its first step."""
    first = setup.policy.first_data_weight if setup.means.rescales else 1.0
    weight = np.full(len(stated_noise(setup.problem)), first)
    state = setup.first_state(number)
    state = state._replace(scales=_weigh_data(state.scales, weight))
    return RunState(number, state, history.empty(setup.problem), weight)


def review(setup: NetworkSetup, run: RunState, budget: Budget, compiling: float) -> RunState:
    """The run after the controller has seen it: at a regular review, a cap, or a failure.

    `compiling` is the seconds that a compilation takes.
    """
    decide = controller.Controller(setup.policy, setup.means)
    report = _report(setup, run, budget, compiling)
    run = replace(run, reviewed=run.step)
    action = decide(run, report)
    if isinstance(action, actions.Assess):
        run, solved = assessed(setup, run)
        found = errors.of(setup.policy, solved.state, solved.linear)
        now = max(controller.residual(run, report), np.finfo(float).tiny)
        run = replace(run, amplification=found.own / now)
        report = report._replace(errors=found)
        action = decide(run, report)
    due = report.errors or run.step % setup.policy.prior_steps == 0
    if PRIOR in setup.terms and due and not isinstance(action, actions.Halt):
        run, solved = assessed(setup, run)
        smoothed, settled = smoothing.updated(setup, run, solved)
        if not isinstance(action, actions.Close):
            run = smoothed
        elif action.reason == Stop.TOLERANCE and not settled:
            return smoothed
    return apply(setup, run, action, report.spent)


def apply(setup: NetworkSetup, run: RunState, action: Action | None, spent: float) -> RunState:
    """The run after an action, taken when so much of the budget was spent."""
    start, end = run.window
    match action:
        case actions.Grow():
            state = setup.grown(run.state, run.level + 1)
            return replace(run, state=state, level=run.level + 1, since=len(run.history))
        case actions.Reweigh():
            return replace(_reweigh(setup, run, action), since=len(run.history))
        case actions.Restart(remedy):
            return _restart(setup, run, remedy)
        case actions.Split(parts):
            run = replace(run, whole=run.last) if run.window == WHOLE else run
            return _open(setup, run, (start, start + (end - start) / parts), spent)
        case actions.Close() if end < 1:
            run, solved = assessed(setup, run)
            run = replace(run, marched=(*run.marched, solved))
            return _open(setup, run, (end, min(2 * end - start, 1.0)), spent)
        case actions.Close(reason) | actions.Halt(reason):
            run = assessed(setup, run)[0] if setup.settings.estimate else run
            return replace(run, stopped_by=reason)
    return run


def assessed(setup: NetworkSetup, run: RunState) -> tuple[RunState, Solved]:
    """The run with an error estimate of its present state, and that estimate."""
    if run.last is not None and run.last.state is run.state:
        return run, run.last
    handed_down = setup.widest(run.marched[-1].linear.step.network) if run.marched else None
    solved = Solved(run.share, run.state, setup.estimators[run.level](run.state, handed_down))
    work = run.work + setup.policy.estimate_steps * setup.sizes[run.level].work
    return replace(run, work=work, last=solved), solved


def _report(setup: NetworkSetup, run: RunState, budget: Budget, compiling: float) -> Report:
    past = history.columns(setup.problem, run.history)
    scales = run.state.scales
    failed = bool(run.state.failed) or not math.isfinite(past.physics[-1])
    grown = math.inf
    imbalance = 1.0
    for larger in setup.sizes[run.level + 1 :][:1]:
        steps = setup.policy.worth_growing
        work = steps * larger.work
        seconds = budget.seconds_for(run, work, least_timed=1.0) + compiling
        grown = budget.spent(run, steps=steps, work=work, seconds=seconds).share
    if setup.means.rescales and (setup.problem.unknowns or run.remedies) and not failed:
        fresh = _current_scales(setup, run)
        ratios = [fresh.weights[name] / weights for name, weights in scales.weights.items()]
        imbalance = np.exp(np.abs(np.log(np.hstack([*ratios, fresh.units / scales.units]))).max())
    noise = scales.weights.get(OBSERVATIONS, 1.0) * stated_noise(setup.problem)
    return Report(past, failed, *budget.spent(run), grown, imbalance, noise, None)


def _reweigh(setup: NetworkSetup, run: RunState, action: actions.Reweigh) -> RunState:
    if action.update:
        state = setup.rescaled(run.state, _current_scales(setup, run))
        run = replace(run, state=state, remedies=(*run.remedies, "reweigh"))
    if action.data is None:
        return run
    scales = _weigh_data(run.state.scales, action.data)
    # The prior is weighed against the noise, so it keeps step with the data.
    state = run.state._replace(scales=_weighed(scales, PRIOR, np.exp(np.log(action.data).mean())))
    return replace(run, state=state, data_weight=run.data_weight * action.data)


def _restart(setup: NetworkSetup, run: RunState, remedy: str) -> RunState:
    policy = setup.policy
    scales = run.state.scales
    if remedy == "start_over":
        # The unknowns found so far get a new network, with the data in the lead again.
        weight = np.full_like(run.data_weight, policy.first_data_weight)
        run = replace(run, data_weight=weight, data_led_at=run.step)
        return _afresh(setup, run, _current_scales(setup, run), (remedy,))
    if remedy == "loosen":
        # A boundary layer forms from a solution that meets the equation and misses the boundary
        # value. Held tightly to that value, the network stays flat.
        boundaries = [name for name, term in setup.terms.items() if term.role is Role.BOUNDARY]
        weights = {name: policy.loosening * scales.weights[name] for name in boundaries}
        scales = scales._replace(weights=scales.weights | weights)
    elif scales.frame.gain is not None and scales.frame.gain.min() < 1:
        # A good conductor varies after all, or is in several parts at different levels.
        frame = scales.frame._replace(gain=np.ones_like(scales.frame.gain))
        state = run.state._replace(scales=scales._replace(frame=frame))
        scales = _current_scales(setup, replace(run, state=state))
    else:
        # Where an equation's terms nearly cancel, its solution is far larger than its source. The
        # loss weights stay, so that a problem with no solution looks no better for it.
        frame = scales.frame._replace(scale=policy.magnification * scales.frame.scale)
        scales = scales._replace(frame=frame)
    return _afresh(setup, run, scales, (*run.remedies, remedy))


def _afresh(
    setup: NetworkSetup, run: RunState, scales: Scales, remedies: tuple[str, ...]
) -> RunState:
    if run.loss < run.discarded_loss:
        run = replace(run, discarded=run.state, discarded_loss=run.loss)
    state = setup.restarted(run.state, scales)
    since = len(run.history)
    return replace(run, state=state, loss=math.inf, since=since, remedies=remedies)


def _open(setup: NetworkSetup, run: RunState, window: Window, spent: float) -> RunState:
    previous = run.marched[-1].state.piece if run.marched else None
    if previous is not None:
        previous = previous._replace(weights=setup.widest(previous.weights))
    return RunState(
        run.number,
        setup.on_window(run.state, window, previous),
        run.history,
        run.data_weight,
        reviewed=run.reviewed,
        since=len(run.history),
        work=run.work,
        window=window,
        window_began=spent,
        marched=run.marched,
        whole=run.whole,
        last=run.last,
    )


def _current_scales(setup: NetworkSetup, run: RunState) -> Scales:
    return _weigh_data(setup.scales_for(run.state), run.data_weight)


def _weigh_data(scales: Scales, factors: Float[np.ndarray, " observed"]) -> Scales:
    return _weighed(scales, OBSERVATIONS, factors)


def _weighed(scales: Scales, name: str, factors: Float[np.ndarray, "..."]) -> Scales:
    weights = scales.weights.get(name)
    if weights is None:
        return scales
    weighed = {name: (weights * factors).astype(weights.dtype)}
    return scales._replace(weights=scales.weights | weighed)
