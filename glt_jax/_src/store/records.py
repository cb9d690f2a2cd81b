"""The layout on disk of outcomes, and of runs on patches, of eigenmodes and of operators.

A key never changes. A new field needs a default, which folders without its key get.
"""

from collections.abc import Mapping, Sequence

from glt_jax._src.adapt.estimate import SolvedSlab
from glt_jax._src.adapt.run_state import Attempt, PatchRun, Path
from glt_jax._src.common.trees import to_dicts
from glt_jax._src.eigen.pencil import Modes
from glt_jax._src.eigen.run_state import EigenRun, Spectrum
from glt_jax._src.forms.scales import Frame
from glt_jax._src.inverse.run_state import FitRun, Trial
from glt_jax._src.network.models.ansatz import Piece
from glt_jax._src.operators.branch import Branch
from glt_jax._src.operators.estimate import ErrorEstimate
from glt_jax._src.operators.expansion import Expansion, Grid
from glt_jax._src.operators.run_state import OperatorModel, OperatorRun
from glt_jax._src.run.outcome import Outcome
from glt_jax._src.run.status import Code, Note, Status
from glt_jax._src.solvers.evidence import Misfit
from glt_jax._src.spaces.mesh import Mesh
from glt_jax._src.spaces.patchwork import Patchwork
from glt_jax._src.store import format_1
from glt_jax._src.store.codec import (
    PLAIN,
    FunctionCodec,
    Record,
    mapping,
    one_of,
    pair,
    record,
    sequence,
)

TUPLE = sequence()

# Runs on patches.
MESH = record(Mesh, lower="lower", upper="upper", degrees="degrees")
PATCHWORK = record(
    Patchwork,
    lower="lower",
    upper="upper",
    material="material",
    degrees="degrees",
    weights="weights",
)
SLAB = record(
    SolvedSlab,
    patchwork=("patchwork", PATCHWORK),
    mesh=("mesh", MESH),
    window=("window", TUPLE),
    volume="volume",
    mean="mean",
    variation="variation",
    own="own",
    error="error",
    null_share="loose",
    defect="defect",
    null_constants="floating",
    poles="poles",
    residual="residual",
    worst="worst",
    peak="peak",
    unmet="unmet",
)
ATTEMPT = record(
    Attempt,
    slabs=("slabs", sequence(SLAB)),
    error="error",
    goal="goal",
    unsettled="unsettled",
    unknowns="unknowns",
    covariance="covariance",
    guessed="guessed",
    change="change",
)
PATH = record(
    Path,
    viscosity="viscosity",
    reached="reached",
    fall="fall",
    anchor=("anchor", PATCHWORK),
    folds="folds",
    ended="ended",
)
PATCH_RUN = record(
    PatchRun,
    number="number",
    mesh=("mesh", MESH),
    window=("window", TUPLE),
    goal="goal",
    scale="scale",
    unknowns="unknowns",
    history="history",
    current=("current", PATCHWORK),
    path=("path", PATH),
    indicators=("scores", TUPLE),
    defects=("defects", TUPLE),
    unsettled="unsettled",
    relaxation="slack",
    amplification="amplification",
    marched=("marched", sequence(SLAB)),
    inherited=("inherited", PATCHWORK),
    best=("best", ATTEMPT),
    sweep_began="pass_began",
    step="step",
    work="work",
    stopped_by="stopped_by",
    floor="floor",
    onset="onset",
    onsets="onsets",
    conflicts=("conflicts", TUPLE),
)

# Fits to data.
MISFIT = record(
    Misfit,
    unknowns="unknowns",
    triangles="triangles",
    counts="counts",
    granted="granted",
)
TRIAL = record(
    Trial,
    forward=("forward", PATCH_RUN),
    horizon="horizon",
    goal="goal",
    error="error",
    misfit=("misfit", MISFIT),
    tangents="tangents",
    fits="fits",
)
FIT_RUN = record(
    FitRun,
    number="number",
    unknowns="unknowns",
    horizon="horizon",
    goal="goal",
    forward=("forward", PATCH_RUN),
    history="history",
    accepted=("accepted", TRIAL),
    noise="noise",
    hyperparameters="hyperparameters",
    expected="expected",
    radius="radius",
    length="length",
    small_steps="small_steps",
    rejections="rejections",
    last="last",
    start="start",
    trials="trials",
    best=("best", TRIAL),
    returns="returns",
    step="step",
    work="work",
    stopped_by="stopped_by",
)
ON_PATCHES = one_of({"mesh": PATCH_RUN, "forward": FIT_RUN})

# Eigenmodes.
MODES = record(
    Modes,
    values="values",
    patchwork=("patchwork", PATCHWORK),
    residuals="residuals",
    losses="losses",
    pending="pending",
    steps="steps",
)
SPECTRUM = record(
    Spectrum,
    modes=("modes", MODES),
    errors="errors",
    value_errors="value_errors",
    algebraic="algebraic",
    sizes="sizes",
    clusters="clusters",
    null_constants="floating",
)
EIGEN_RUN = record(
    EigenRun,
    mesh=("mesh", MESH),
    history="history",
    shift="shift",
    unit="unit",
    balance=("balance", PATCHWORK),
    modes=("modes", MODES),
    checked=("checked", SPECTRUM),
    doubt="doubt",
    indicators=("scores", TUPLE),
    amplification="amplification",
    step="step",
    work="work",
    stopped_by="stopped_by",
)

# Operators.
BRANCH = record(Branch, metric="metric", centres="centres", weights="weights")
MODEL = record(
    OperatorModel, branch=("branch", BRANCH), degrees=("degrees", TUPLE), inputs="inputs"
)
ESTIMATE = record(
    ErrorEstimate,
    error="error",
    of_branch="of_branch",
    of_trunk="of_trunk",
    loss="loss",
    gains="gains",
    variation="variation",
    doubt="doubt",
)
OPERATOR_RUN = record(
    OperatorRun,
    number="number",
    model=("model", MODEL),
    scale="scale",
    emphasis="emphasis",
    history="history",
    iteration="round",
    settled="settled",
    estimate=("estimate", ESTIMATE),
    best=("best", pair(MODEL, ESTIMATE)),
    iteration_began=("round_began", TUPLE),
    step="step",
    loss="loss",
    work="work",
    stopped_by="stopped_by",
)
GRID = record(
    Grid,
    axes="axes",
    lower="lower",
    upper="upper",
    periodic="periodic",
    counts="counts",
)
EXPANSION = record(
    Expansion,
    grid=("grid", GRID),
    mean="mean",
    modes="modes",
    amplitudes="amplitudes",
    reach="reach",
    truncation="truncation",
)

# Outcomes.
FRAME = record(
    Frame,
    lower="lower",
    upper="upper",
    offset="offset",
    scale="scale",
    gain="gain",
)
_WEIGHTS = FunctionCodec(to_dicts, PLAIN.decode)
PIECE = record(Piece, frame=("frame", FRAME), weights=("weights", _WEIGHTS))
STATUS = record(
    Status,
    error_estimate="error_estimate",
    converged="converged",
    notes="notes",
    uncertainty="uncertainty",
    correlation="correlation",
)


def _from_status(status: Status) -> Record:
    """The texts and the codes of the notes are two lists, as older folders have only the first."""
    texts = [note.text for note in status.notes]
    codes = [note.code.value for note in status.notes]
    return STATUS.encode(status) | {"notes": texts, "codes": codes}


def _to_status(stored: Record) -> Status:
    known = {code.value: code for code in Code}  # A later release may have more.
    codes = stored.get("codes", [""] * len(stored["notes"]))
    pairs = zip(codes, stored["notes"], strict=True)
    notes = [Note(known.get(code, Code.OTHER), text) for code, text in pairs]
    return STATUS.decode(stored | {"notes": notes})


_ANY_PIECE = one_of({"material": PATCHWORK, "frame": PIECE, "branch": MODEL})
_MESH_AS_LIST = FunctionCodec(
    lambda mesh: [mesh.lower, mesh.upper, mesh.degrees], lambda stored: Mesh(*stored)
)
OUTCOME = record(
    Outcome,
    method="method",
    seed="seed",
    steps="steps",
    loss="loss",
    stopped_by=("stopped_by", FunctionCodec(str, str)),  # Users get a plain string, not a `Stop`.
    pieces=("pieces", sequence(_ANY_PIECE, list)),
    unknowns="unknowns",
    status=("verdict", FunctionCodec(_from_status, _to_status)),
    history="history",
    tallies="tallies",
    slabs=("slabs", sequence(pair(_MESH_AS_LIST, TUPLE), list)),
    visited="visited",
)


def from_outcome(outcome: Outcome) -> Record:
    """What a seed has found."""
    return OUTCOME.encode(outcome)


def to_outcome(stored: Record) -> Outcome:
    """The inverse of `from_outcome`, for a record of any format."""
    method = "patches" if "material" in stored["pieces"][0] else "network"  # Older ones lack it.
    return OUTCOME.decode({"method": method} | format_1.outcome(stored))


def from_modes(modes: Sequence[Outcome]) -> Record:
    """The modes of one search, as the record of its one seed."""
    return {"stopped_by": modes[0].stopped_by, "modes": [from_outcome(mode) for mode in modes]}


def to_modes(stored: Record) -> list[Outcome]:
    """The inverse of `from_modes`."""
    return [to_outcome(mode) for mode in stored["modes"]]


def from_operator(outcome: Outcome, expansions: Mapping[str, Expansion]) -> Record:
    """What a seed has learned, with the expansions that give its weights their meaning."""
    return from_outcome(outcome) | {"expansions": mapping(EXPANSION).encode(expansions)}


def to_operators(seeds: Sequence[Record]) -> tuple[list[Outcome], dict[str, Expansion]]:
    """The inverse of `from_operator` for all seeds, which share their expansions."""
    outcomes = [to_outcome(stored) for stored in seeds]
    return outcomes, mapping(EXPANSION).decode(seeds[0]["expansions"])
