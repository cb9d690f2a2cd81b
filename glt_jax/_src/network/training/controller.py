"""Decides at each review what a run does next. It is pure, and sees one seed alone."""

import dataclasses
import math

import numpy as np
from jaxtyping import Float

from glt_jax._src.network.training.actions import (
    Action,
    Assess,
    Close,
    Grow,
    Halt,
    Means,
    Report,
    Restart,
    Reweigh,
    Split,
)
from glt_jax._src.network.training.errors import Errors
from glt_jax._src.network.training.policy import Policy
from glt_jax._src.network.training.run_state import RunState
from glt_jax._src.run import thresholds
from glt_jax._src.run.stops import Stop
from glt_jax._src.run.windows import WHOLE

_RECENT = 5  # Strides over which a loss is steadied against the noise of the draws.


def residual(run: RunState, report: Report) -> float:
    """The root of the loss without the data, steadied over the last few strides."""
    return math.sqrt(np.median(report.history.physics[run.since :][-_RECENT:]))


@dataclasses.dataclass(frozen=True)
class Controller:
    """A function from a run and a report on it to an action, or to None for more steps."""

    policy: Policy
    means: Means

    def __call__(self, run: RunState, report: Report) -> Action | None:
        if report.failed:
            return Halt(Stop.FAILURE)
        if report.spent >= 1:
            return Halt(report.cap)
        if self.means.rescales:
            remedy = self._restart(run, report) or self._reweigh(run, report)
            if remedy:
                return remedy
        return self._next_action(run, report)

    def _restart(self, run: RunState, report: Report) -> Restart | None:
        """The remedies for a false minimum. Only the smallest network is cheap enough to redo."""
        policy = self.policy
        means = self.means
        now = residual(run, report)
        limit = policy.trapped_with_unknowns if means.has_unknowns else policy.trapped
        if now <= limit or run.level or report.spent >= policy.last_restart:
            return None
        trapped = self._fall(run, report, policy.first_patience) < policy.trapped_fall
        if means.has_unknowns:
            return Restart("start_over") if trapped else None
        if trapped and now > policy.untouched and means.has_boundary and not run.remedies:
            return Restart("loosen")
        # Time marching is the better remedy, and a separable network reaches any size by itself.
        suits = not means.marches and not means.separable
        untried = len(run.remedies) < 2 and "magnify" not in run.remedies
        slow = self._progress(run, report) < policy.slow
        return Restart("magnify") if suits and untried and slow else None

    def _reweigh(self, run: RunState, report: Report) -> Reweigh | None:
        policy = self.policy
        data = self._data_factors(run, report)
        # A remedy leaves the weights off balance until it has worked.
        settled = self.means.has_unknowns or report.history.physics[-1] < policy.trapped**2
        outdated = settled and report.imbalance >= policy.off_balance
        update = bool(outdated and len(run.remedies) < policy.most_reweighings)
        return Reweigh(update, data) if update or data is not None else None

    def _data_factors(self, run: RunState, report: Report) -> Float[np.ndarray, " n"] | None:
        """The weighted misfit is kept near the residual, so the weight falls with the noise."""
        policy = self.policy
        history = report.history
        if not len(run.data_weight) or run.step - run.data_led_at < policy.data_lead_steps:
            return None
        seen = np.sqrt(history.misfit[-_RECENT:].mean(axis=0))
        misfit = np.where(np.isnan(report.noise), seen, report.noise)
        with np.errstate(divide="ignore", invalid="ignore"):
            even = run.data_weight * np.sqrt(history.physics[-_RECENT:].mean()) / misfit
        harmless = np.minimum(policy.misfit_over_residual * even, policy.harmless_data_weight)
        wanted = np.maximum(even / policy.residual_over_misfit, harmless).clip(max=1)
        least, most = policy.data_weight_step
        factors = np.nan_to_num(wanted / run.data_weight, nan=1.0).clip(1 / most, most)
        return factors if np.abs(np.log(factors)).max() >= np.log(least) else None

    def _next_action(self, run: RunState, report: Report) -> Action | None:
        """Finishes the window, splits it, grows the network, or lets training go on."""
        policy = self.policy
        means = self.means
        now = residual(run, report)
        tolerance = means.tolerance * math.sqrt(run.share)
        progress = self._progress(run, report)
        # Each window may spend its part of what was left when it began.
        allowance = run.window_began + (1 - run.window_began) * run.share / (1 - run.window[0])
        overdue = report.spent >= allowance
        can_grow = report.spent_if_grown < allowance
        # With nowhere to grow, only a tolerance gives up.
        stalled = progress < policy.slow if can_grow else progress < policy.stuck and tolerance > 0
        can_split = (
            means.marches
            and run.share > policy.shortest_window
            and report.spent < policy.last_split
        )
        errors = report.errors
        if errors is None:
            # An estimate costs a compilation, so it is made only where it could change the action.
            just_small = run.level == 0 and now <= policy.plateau and can_grow
            suspect = stalled and (len(run.data_weight) > 0 or (can_split and not just_small))
            if means.estimates and (suspect or overdue or now * run.amplification < tolerance):
                return Assess()
        else:
            # Once the equation holds, what is left to correct only follows the noise.
            cap = policy.noisiest if now < policy.for_noisy_data else policy.for_noisy_data
            noise = min(errors.statistical / policy.under_noise, cap)
            if tolerance and errors.own < max(tolerance, noise):
                return Close(Stop.TOLERANCE)
            far = errors.own > policy.worth_splitting * tolerance
            if can_split and far and self._errors_grow(run, report, errors, stalled, overdue):
                return Split(4 if errors.own > policy.far_off or run.window == WHOLE else 2)
            if overdue:
                return Close(report.cap)
        if not stalled:
            return None
        hopeless = run.level and tolerance and progress < policy.stuck and now > policy.trapped
        return Grow() if can_grow and not hopeless else Close(Stop.STALL)

    def _errors_grow(
        self, run: RunState, report: Report, errors: Errors, stalled: bool, overdue: bool
    ) -> bool:
        """Whether errors grow so much in time that shorter windows are the best bet."""
        policy = self.policy
        hidden = errors.own > policy.hidden * residual(run, report)
        early = run.window == WHOLE and report.spent < policy.last_restart
        failing = errors.own > thresholds.TRUSTED and (stalled or overdue or hidden)
        return failing or (errors.amplified > policy.worth_marching and stalled and early)

    def _progress(self, run: RunState, report: Report) -> float:
        """The factor by which the residual has fallen of late; infinite if too soon to say."""
        policy = self.policy
        patience = self.policy.patience
        if not run.level and residual(run, report) > policy.plateau:
            patience = policy.plateau_patience
        elif not run.level and self.means.grows:
            patience = policy.first_patience
        return self._fall(run, report, patience) if self.means.second_order else math.inf

    def _fall(self, run: RunState, report: Report, patience: int) -> float:
        losses = report.history.physics[run.since :]
        now = residual(run, report)
        if len(losses) < patience:
            return math.inf
        if now < self.means.rounding:  # Only a zero solution gets this far.
            return 1.0
        return math.sqrt(np.median(losses[-patience:][: 2 * _RECENT])) / now
