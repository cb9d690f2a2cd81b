"""The axes and the scale of a generated problem, and the record that holds it with its answer."""

import dataclasses
from collections.abc import Callable

import jax
import numpy as np

import glt_jax as glt


@dataclasses.dataclass(frozen=True)
class Case:
    """A problem and its answer, which is a JAX function of a point."""

    problem: glt.Problem
    answer: Callable
    load: str = "none"
    inside: dict = dataclasses.field(default_factory=dict)  # Coordinates within the load, by axis.
    rims: dict = dataclasses.field(default_factory=dict)  # Points and normals, by boundary name.
    interface: tuple | None = None  # The same, where two materials meet.
    rounding: float = 1e-12  # The answer's own relative error.
    series: bool = False  # The answer is a series, which is cut too early for the very start.


@dataclasses.dataclass(frozen=True)
class Axis:
    lower: float
    upper: float

    @property
    def ends(self):
        return self.lower, self.upper

    @property
    def length(self):
        return self.upper - self.lower

    def at(self, share):
        return self.lower + share * self.length

    def share(self, x):
        return (x - self.lower) / self.length


def compiled(function):
    """For a function that is called too little to repay an optimizing compiler."""
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})


def log_uniform(rng, lower, upper):
    return float(np.exp(rng.uniform(np.log(lower), np.log(upper))))


def pick(rng, options):
    return options[rng.integers(len(options))]


def unit(rng):
    """One, an everyday size or an extreme one."""
    return pick(rng, [1.0, log_uniform(rng, 1e-3, 1e3), log_uniform(rng, 1e-9, 1e9)])


def axis(rng, length=None):
    """One in five begins 1e4 lengths from zero."""
    length = length or unit(rng)
    lower = length * pick(rng, [0.0, 0.0, 0.0, -0.5, 1e4])
    return Axis(lower, lower + length)


def level(rng):
    """A field's offset and the size of its changes."""
    if rng.random() < 0.35:
        return 293.0, log_uniform(rng, 1e-3, 1e2)
    return 0.0, unit(rng)
