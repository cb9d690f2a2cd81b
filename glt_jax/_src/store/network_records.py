"""The layout on disk of a network's run. Importing this imports Optax, so patches never do."""

import dataclasses
from typing import Any

import jax

from glt_jax._src.common.trees import from_dicts, to_dicts
from glt_jax._src.forms.scales import Scales
from glt_jax._src.network.loss.linearization import Linearization
from glt_jax._src.network.loss.residuals import Params
from glt_jax._src.network.optimizers import adam_lbfgs, competitive, cpinn, gauss_newton
from glt_jax._src.network.training.run_state import RunState, Solved
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.network.training.stage import TrainingState
from glt_jax._src.store import format_1
from glt_jax._src.store.codec import PLAIN, FunctionCodec, Record, record, sequence
from glt_jax._src.store.records import FRAME, PIECE, TUPLE


def _from_tree(tree: Any) -> Any:
    """Any pytree as nested dicts. Our own classes in it, as in an Optax state, keep their keys."""

    def is_ours(node: Any) -> bool:
        return type(node) in _IN_TREES

    def encode(node: Any) -> Any:
        return _IN_TREES[type(node)].encode(node) if is_ours(node) else node

    return to_dicts(jax.tree.map(encode, tree, is_leaf=is_ours))


def _to_tree(like: Any, stored: Any) -> Any:
    """The inverse of `_from_tree`, for a tree with the structure of `like`."""
    leaves, structure = jax.tree.flatten(like)
    numbers = _from_tree(jax.tree.unflatten(structure, range(len(leaves))))
    values = from_dicts(numbers, stored)
    by_number = dict(zip(jax.tree.leaves(numbers), jax.tree.leaves(values), strict=True))
    return jax.tree.unflatten(structure, [by_number[number] for number in range(len(leaves))])


# A user's module or optimizer chooses the classes in these. They decode to dicts, until `to_run`.
_TREE = FunctionCodec(_from_tree, PLAIN.decode)

PARAMS = record(Params, network=("network", _TREE), unknowns="unknowns")
GAUSS_NEWTON = record(gauss_newton.GaussNewtonState, damping="damping", velocity="velocity")
ADAM_LBFGS = record(
    adam_lbfgs.AdamLbfgsState, taken="taken", adam=("adam", _TREE), lbfgs=("lbfgs", _TREE)
)
COMPETITIVE = record(
    competitive.State,
    taken="taken",
    squares_x="squares_x",
    squares_y="squares_y",
    solution="solution",
)
CPINN = record(
    cpinn.CpinnState,
    player=("player", _TREE),
    discriminator=("discriminator", _TREE),
    descent=("descent", COMPETITIVE),
    iterations="iterations",
    unconverged="unconverged",
)
_IN_TREES = {codec.kind: codec for codec in (PARAMS, GAUSS_NEWTON, ADAM_LBFGS, COMPETITIVE, CPINN)}

SCALES = record(Scales, frame=("frame", FRAME), units="units", weights="weights")
STATE = record(
    TrainingState,
    key="key",
    step="step",
    params=("params", PARAMS),
    optimizer=("optimizer", _TREE),
    best=("best", PARAMS),
    scales=("scales", SCALES),
    edges="edges",
    previous=("previous", PIECE),
    lost="lost",
)
LINEARIZATION = record(
    Linearization,
    mean="mean",
    variation="variation",
    correction="correction",
    inherited="inherited",
    unresolved="unresolved",
    scatter="scatter",
    null_constants="floating",
    step=("step", PARAMS),
    covariance="covariance",
    guessed="guessed",
    losses="losses",
    peaks="peaks",
    reduced="reduced",
    deviation="deviation",
)
SOLVED = record(Solved, share="share", state=("state", STATE), linear=("linear", LINEARIZATION))
NETWORK_RUN = record(
    RunState,
    number="number",
    state=("state", STATE),
    history="history",
    data_weight="data_weight",
    loss="loss",
    level="level",
    reviewed="reviewed",
    data_led_at="data_led_at",
    since="since",
    work="work",
    remedies=("remedies", TUPLE),
    amplification="amplification",
    window=("window", TUPLE),
    window_began="window_began",
    marched=("marched", sequence(SOLVED)),
    whole=("whole", SOLVED),
    last=("last", SOLVED),
    discarded=("discarded", STATE),
    discarded_loss="discarded_loss",
    stopped_by="stopped_by",
)


def from_run(run: RunState) -> Record:
    """A run in training, whole."""
    return NETWORK_RUN.encode(run)


def to_run(stored: Record, setup: NetworkSetup) -> RunState:
    """The inverse of `from_run`, for a record of any format."""
    run = NETWORK_RUN.decode(format_1.network_run(stored, list(setup.terms)))
    like = setup.first_state(0)

    def params(plain: Params) -> Params:
        return plain._replace(network=_to_tree(like.best.network, plain.network))

    def state(plain: TrainingState) -> TrainingState:
        previous = plain.previous
        if previous is not None:
            previous = previous._replace(weights=_to_tree(like.best.network, previous.weights))
        return plain._replace(
            params=params(plain.params),
            optimizer=_to_tree(like.optimizer, plain.optimizer),
            best=params(plain.best),
            previous=previous,
        )

    def solved(plain: Solved) -> Solved:
        linear = plain.linear._replace(step=params(plain.linear.step))
        return plain._replace(state=state(plain.state), linear=linear)

    return dataclasses.replace(
        run,
        state=state(run.state),
        marched=tuple(solved(window) for window in run.marched),
        whole=run.whole and solved(run.whole),
        last=run.last and solved(run.last),
        discarded=run.discarded and state(run.discarded),
    )
