"""Every constant by which training is steered and judged, each with its reason.

A residual is the root of the loss without the data, so of order one before training. A stride is
the steps between two evaluations on fresh points: one, for Gauss–Newton.
"""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Policy:
    """General rules. None may depend on which problem is being solved."""

    # The budget.
    work: float = 1.6e12  # A minute or so. Counting operations keeps results off the clock.
    estimate_steps: int = 4  # What an error estimate costs.
    reopened_below: float = 0.7  # A run stops short of its seconds, so a raise must exceed that.

    # Progress: the factor by which the residual fell over so many strides.
    patience: int = 80  # Long enough to average over the draws.
    first_patience: int = 40  # The smallest network is soon left behind,
    plateau_patience: int = 160  # unless the solution is taking shape, which is cheapest there.
    plateau: float = 3e-3  # Above this residual, it has not taken shape.
    slow: float = 2.0  # Below this, a larger network gains more for its cost.
    stuck: float = 1.15  # Below this, a fall is no more than the noise of the draws.

    # Growth, as weights and interior points per weight. The smallest network needs many points to
    # find the solution's shape. A larger one only refines it, and at first gains more from many
    # cheap steps, each on a new lattice, than from fewer exact ones.
    schedule: tuple[tuple[int, float], ...] = (
        (600, 1.1),
        (1400, 0.6),
        (1400, 1.3),
        (2600, 0.8),
        (4400, 0.8),
    )
    worth_growing: int = (
        50  # Steps that the budget must allow at the next size, to repay compiling.
    )

    # False minima.
    trapped: float = 3e-2  # A residual that stays above this belongs to one.
    trapped_with_unknowns: float = 1e-2  # Unknowns can hide part of it.
    trapped_fall: float = 1.3  # Over `first_patience`, a run that will escape falls by more.
    untouched: float = 0.5  # Above this residual, training has achieved next to nothing.
    last_restart: float = 0.5  # Past this share of the budget, a new start could not catch up.
    loosening: float = 0.2  # Of the boundaries' weight: enough for a layer to form at them.
    magnification: float = 300.0  # What cancels in a slender beam, or near a resonance.

    # Loss weights go out of date as unknowns move, and after a remedy.
    off_balance: float = (
        3.0  # Loss weights that are nearer than this are not worth a lost momentum.
    )
    most_reweighings: int = 6  # So that weights which never settle cannot take the whole budget.

    # The data's weight, against the equation's.
    first_data_weight: float = 20.0  # Or unknowns settle on whatever the young network satisfies.
    data_lead_steps: int = 40  # For so long, in which the network fits the data.
    residual_over_misfit: float = 5.0  # After that, noise must not bend the equation.
    harmless_data_weight: float = 0.03  # Below this it cannot, so that
    misfit_over_residual: float = 30.0  # the misfit may stand this high, and move the unknowns.
    data_weight_step: tuple[float, float] = (2.0, 5.0)  # Less is noise, and more overshoots.
    for_noisy_data: float = 1e-3  # Solve at least so finely, whatever the noise,
    under_noise: float = 3.0  # and until the numerical error is this many times below it.
    noisiest: float = 5e-2  # Noise excuses no larger correction, even if the residual is small.

    # The prior of an unknown function.
    prior_steps: int = 40  # Between its updates, each of which costs an error estimate.
    settled_prior: float = 4.0  # An update that moves the unknowns by a smaller χ² is the last.

    # Time marching.
    worth_marching: float = 1e-4  # Above this error, windows are a better bet than growth.
    hidden: float = 1e3  # An error this many times the residual grows in time, and will not fall.
    worth_splitting: float = 10.0  # Times the tolerance: nearer than that, training gets there.
    last_split: float = 0.7  # Past this share of the budget, the windows could not be finished.
    far_off: float = 0.03  # With this error a window is quartered, and not just halved.
    shortest_window: float = 2**-8  # Errors of so many hand-overs add up.

    # The error estimate. The two shares were fitted on the gallery and the built-in problems.
    unresolved_share: float = 1 / 15  # Of the local error, most of which averages out.
    scatter_share: float = 1 / 5  # Of the scatter, which takes every residual to be free.
    contradicted: float = 0.3  # The share of a residual that a proven floor must explain.


DEFAULT = Policy()
