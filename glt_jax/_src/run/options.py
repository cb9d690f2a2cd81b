"""The options of the network, its optimizer and its sampler."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class ModelOptions:
    """The network, and which conditions are hard constraints. The others are learned.

    Attributes:
        width: Units in a hidden layer. None lets the solver choose, and grow the network.
        depth: Hidden layers.
        first_layer: "sine", or "tanh" for the paper's network.
        products: Whether a separable network, a sum of a few products, is added to the output.
            None: from four axes up, but not to the paper's network.
        circle: Whether a periodic axis enters as a point on a circle.
        blend_start: Whether the initial value is blended in, fading with time.
        boundary_factor: Whether a factor that vanishes on faces imposes constant values there.
            None: only from three axes up, where faces need many points. It hinders boundary layers.
        rescale: Whether fields and residuals are scaled to be independent of their units.
    """

    width: int | None = None
    depth: int = 5
    first_layer: str = "sine"
    products: bool | None = None
    circle: bool = True
    blend_start: bool = False
    boundary_factor: bool | None = None
    rescale: bool = True


@dataclasses.dataclass(frozen=True)
class OptimizerOptions:
    """Which optimizer trains the network.

    Attributes:
        name: "gauss_newton", "adam", "lbfgs", "adam_lbfgs", or "cpinn".
        learning_rate: Of Adam, or of the network in a CPINN. None takes the optimizer's own.
        decay: Whether that rate decays along a cosine.
        discriminator_width: Units in a hidden layer of a CPINN's discriminator.
        discriminator_depth: Its hidden layers.
        discriminator_rate: Its learning rate. None takes six times the network's first.
        beta: How slowly a CPINN's running squared gradients forget.
        averaged_steps: The span of the running mean of a CPINN's weights. 1 turns it off.
        direct: Whether a CPINN's linear system is factorized. None: if the networks are small.
        solver_tolerance: The relative residual at which a CPINN's linear solve stops.
        solver_iterations: The cap on that solve's iterations.
    """

    name: str = "gauss_newton"
    learning_rate: float | None = None
    decay: bool = True
    discriminator_width: int = 24
    discriminator_depth: int = 2
    discriminator_rate: float | None = None
    beta: float = 0.99
    averaged_steps: int = 200
    direct: bool | None = None
    solver_tolerance: float = 1e-7
    solver_iterations: int = 500


@dataclasses.dataclass(frozen=True)
class SamplerOptions:
    """How collocation points are drawn.

    Attributes:
        name: "lattice", "uniform", "grid", "lhs" or "sobol".
        n: Interior points. None lets the solver choose, and add more as the network grows.
        face_n: Points on each face. None derives it from `n`.
        resample: Whether every step gets new points. None: yes, except for L-BFGS.
        fold: Whether axes that are not periodic get the tent transform. None: only for the lattice.
        warp: Whether sampling adapts to the residual. None: only for Gauss–Newton.
        paper_vector: Whether the interior lattice is the paper's, and not the best that we find.
    """

    name: str = "lattice"
    n: int | None = None
    face_n: int | None = None
    resample: bool | None = None
    fold: bool | None = None
    warp: bool | None = None
    paper_vector: bool = False

    @property
    def folds(self) -> bool:
        """`fold`, or its default."""
        return self.name == "lattice" if self.fold is None else self.fold


FIRST_LAYERS = ("sine", "tanh")


SHARDINGS = ("seeds", "points")
OPTIMIZERS = ("gauss_newton", "adam", "lbfgs", "adam_lbfgs", "cpinn")
