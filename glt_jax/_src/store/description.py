"""A problem as plain data: to tell whether a run folder is its own, or to open one without it."""

import hashlib
import itertools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from glt_jax._src.forms.constraints import HardConstraints
from glt_jax._src.geometry.domain import Box
from glt_jax._src.geometry.shapes import description as shapes
from glt_jax._src.operators import distributions
from glt_jax._src.problems import complex_fields, inputs, unknown_function
from glt_jax._src.problems.conditions import Dirichlet, Periodic, label
from glt_jax._src.problems.data import Unknown, noise_of, sets_of
from glt_jax._src.problems.materials import Piecewise
from glt_jax._src.problems.problem import Problem, geometry
from glt_jax._src.problems.random_function import RandomFunction
from glt_jax._src.problems.unknown_function import UnknownFunction
from glt_jax._src.store import fingerprints, rounding

DRAWS = "the sampler of "
"""Begins the name under which an input's own distribution is among the functions."""

_DOUBLE, _SINGLE = 1e-9, 1e-5  # By how much functions may differ, after many roundings.
_LOADS = 1e-5  # The same for integrals of narrow loads, whose ends are rounded too.
# Their sums depend on how they are searched for. Raise the number when that changes.
_SEARCH = f"1, JAX {jax.__version__}"
_ROUGH = ("functions.model", "functions.guess")  # In float32 perhaps, or the end of another solve.


def describe(problem: Problem) -> dict[str, Any]:
    """Everything that defines the problem. Its functions appear as their values at a few points."""
    problem, regions = complex_fields.as_real(problem), geometry(problem)
    functions, errors, loads = fingerprints.of_problem(inputs.with_examples(problem))
    stated = {
        "breakpoints": {axis: places.tolist() for axis, places in problem.breakpoints.items()},
        "bounds": {name: list(ends) for name, ends in problem.bounds.items()},
    }
    return {key: part for key, part in stated.items() if part} | {
        "axes": list(problem.domain.axes),
        "lower": regions.lower.tolist(),
        "upper": regions.upper.tolist(),
        "curved": regions.mapped,
        "shape": None if shapes.is_plain(problem.domain) else shapes.describe(problem.domain),  # type: ignore[arg-type]
        "fields": problem.fields if isinstance(problem.fields, str) else list(problem.fields),
        "coefficients": {name: _coefficient(c) for name, c in problem.coefficients.items()},
        "conditions": [label(condition) for condition in problem.conditions],
        "observations": _digest(problem),
        "data": _sketches(problem),
        "functions": functions | _draws(problem),
        "rounding": errors,
        "loads": {"search": _SEARCH, "sums": loads},
    }


def fingerprint(problem: Problem) -> str:
    """The description as text: a short cut to a sweep's finished cells.

    Where its last digits differ, the cell's run folder is opened, and that allows for rounding.
    """
    described = describe(problem)
    del described["data"], described["rounding"], described["loads"]
    if described["shape"] is None:  # Sweeps of format 1 know their cells by a text without it.
        del described["shape"]
    else:  # The shape settles its box, whose last digits are computed.
        del described["lower"], described["upper"]
    sizes = [size for sums in described.pop("functions").values() for _, size in sums]
    return repr((described, [f"{size:.6g}" for size in sizes if size > 1e-12 * max(sizes)]))


def describe_ansatz(ansatz: HardConstraints) -> dict[str, Any]:
    """The hard constraints, which is all that evaluating a network needs."""
    return {
        "periodic": [ansatz.problem.domain.axes[axis] for axis in ansatz.embedded],
        "walls": [[c.axis, np.asarray(c.value).tolist(), c.side] for c in ansatz.walls],
        "blends_start": ansatz.start is not None,
    }


def agree(
    saved: fingerprints.Sums | None,
    given: fingerprints.Sums | None,
    relative: float = _SINGLE,
    absolute: Any = 0.0,
) -> bool:
    """Whether two functions have the same values, up to rounding."""
    if not saved or not given or np.shape(saved) != np.shape(given):
        return False
    allowed = relative * np.array(saved).T[1] + absolute
    return bool((np.abs(np.subtract(saved, given)).T[0] <= allowed).all())


def differences(saved: Any, given: Any, name: str = "") -> Iterator[str]:
    """Where two descriptions differ, in words."""
    if isinstance(saved, dict) and isinstance(given, dict):
        if not name and "axes" in saved:
            yield from _of_problems(saved, given)
            return
        for key in {**saved, **given}:
            yield from differences(saved.get(key), given.get(key), f"{name}.{key}".lstrip("."))
    elif name.startswith("functions."):
        if not agree(saved, given, _SINGLE if name in _ROUGH else _DOUBLE):
            yield f"{name.removeprefix('functions.')} gives other values"
    elif name == "shape" or name.endswith(".shapes"):
        if not _alike(saved, given):
            yield f"the {name.removeprefix('coefficients.')} changed"
    elif not rounding.close(saved, given):
        yield f"{name} was {saved!r:.80} and is now {given!r:.80}"


def stand_in(described: dict[str, Any], ansatz: dict[str, Any]) -> Problem | None:
    """A problem without its equation, on which the network gives the same values, if any is."""
    ends = zip(described["lower"], described["upper"], strict=True)
    box = Box(**dict(zip(described["axes"], ends, strict=True)))
    shape = described.get("shape")
    domain = box if shape is None else shapes.rebuild(shape)
    values = coefficients(described)
    lost = any(part is None for part in (domain, *values.values()))
    if lost or ansatz["blends_start"] or described["curved"]:
        return None
    hard = [*map(Periodic, ansatz["periodic"]), *(Dirichlet(*wall) for wall in ansatz["walls"])]
    return Problem(domain, lambda u, p, c: u(p), hard, values, described["fields"])  # type: ignore[arg-type]


def coefficients(described: dict[str, Any]) -> dict[str, Any]:
    """The coefficients of a description. One whose shapes need the user's code is None."""
    return {name: _rebuilt(value) for name, value in described["coefficients"].items()}


def _of_problems(saved: dict[str, Any], given: dict[str, Any]) -> Iterator[str]:
    for key in {**saved, **given}:
        if key in ("lower", "upper") and _same_axes(saved, given):
            # The box round a shape is computed, so an end near zero is all rounding.
            allowed = rounding.DOUBLE * np.abs([saved["lower"], saved["upper"]]).max(axis=0)
            if (np.abs(np.subtract(saved[key], given[key])) > allowed).any():
                yield f"the domain's {key} ends were {saved[key]} and are now {given[key]}"
        elif key == "observations":
            yield from _of_data(saved, given)
        elif key == "functions":
            yield from _of_functions(saved, given)
        elif key == "loads":
            yield from _of_loads(saved.get(key, {}), given.get(key, {}))
        elif key not in ("data", "rounding"):
            yield from differences(saved.get(key), given.get(key), key)


def _of_functions(saved: dict[str, Any], given: dict[str, Any]) -> Iterator[str]:
    pairs = zip(*(jax.tree.leaves(each["coefficients"]) for each in (saved, given)), strict=False)
    moved = [a for a, b in pairs if isinstance(a, float) and a != b]
    # Coefficients that were computed in float32 pass their rounding on to the functions.
    single = any(rounding.precision_of(np.array(value)) == rounding.SINGLE for value in moved)
    for name in {**saved["functions"], **given["functions"]}:
        before, now = saved["functions"].get(name), given["functions"].get(name)
        error = np.array(given["rounding"].get(name, 0.0))
        if not agree(before, now, _SINGLE if single else _DOUBLE, error):
            yield f"{name} gives other values"


def _of_loads(saved: dict[str, Any], given: dict[str, Any]) -> Iterator[str]:
    if saved.get("search") != given.get("search"):
        return
    for name in {**saved["sums"], **given["sums"]}:
        if not agree(saved["sums"].get(name), given["sums"].get(name), _LOADS):
            yield f"the data of {name} changed"


def _of_data(saved: dict[str, Any], given: dict[str, Any]) -> Iterator[str]:
    if saved["observations"] == given["observations"]:
        return
    if saved["observations"] is None or given["observations"] is None:
        yield f"observations were {'added' if given['observations'] else 'removed'}"
    elif "data" not in saved:
        # An older description knows the data only by an exact hash.
        yield "the observations are not the same"
    elif list(map(sorted, saved["data"])) != list(map(sorted, given["data"])):
        before, now = ([sorted(own) for own in each["data"]] for each in (saved, given))
        yield f"the observations had the columns {before} and now have {now}"
    else:
        for before_set, now_set in zip(saved["data"], given["data"], strict=True):
            for name, column in before_set.items():
                yield from _of_column(name, column, now_set[name])


def _of_column(name: str, saved: dict[str, Any], given: dict[str, Any]) -> Iterator[str]:
    what = f"of {name!r} in the observations"
    yield from differences(saved["noise"], given["noise"], f"the noise {what}")
    if saved["rows"] != given["rows"]:
        yield f"the count {what} was {saved['rows']} and is now {given['rows']}"
    elif not rounding.same_column(saved, given):
        yield f"a value {what} was changed by more than rounding"


def _coefficient(value: Any) -> Any:
    if isinstance(value, Piecewise):
        values = [_coefficient(each) for each in (value.default, *value.values.values())]
        return {"values": values, "shapes": [shapes.describe(shape) for shape in value.values]}  # type: ignore[arg-type]
    if isinstance(value, RandomFunction):
        box = value._box
        gaussian = value._sampler is None
        return {
            "ranges": [list(each) for each in zip(box.axes, box.lower, box.upper, strict=True)],
            "periodic": list(itertools.compress(box.axes, value._periodic)),
            "gaussian": [value.length, value.amplitude] if gaussian else None,
        }
    if isinstance(value, Unknown | UnknownFunction):
        start = {"initial": value.initial, "bounds": value.bounds and list(value.bounds)}
        if isinstance(value, Unknown):
            return start
        return start | {"inputs": [[k, *v] for k, v in unknown_function.ranges(value).items()]}
    return np.asarray(value).tolist()


def _rebuilt(described: Any) -> Any:
    if not isinstance(described, dict):
        return described
    if "ranges" in described:  # A sampler is code, and evaluating needs none.
        ranges = {axis: (lower, upper) for axis, lower, upper in described["ranges"]}
        length, amplitude = described["gaussian"] or (np.ptp([*ranges.values()]), 1.0)
        return RandomFunction(length, amplitude, described["periodic"], **ranges)
    if "inputs" in described:
        ranges = {axis: (lower, upper) for axis, lower, upper in described["inputs"]}
        return UnknownFunction(described["initial"], described["bounds"], **ranges)
    if "shapes" not in described:
        return Unknown(**described)
    default, *values = map(_rebuilt, described["values"])
    regions = [shape for part in described["shapes"] if (shape := shapes.rebuild(part)) is not None]
    whole = len(regions) == len(values)
    return Piecewise(default, dict(zip(regions, values, strict=True))) if whole else None


def _draws(problem: Problem) -> dict[str, fingerprints.Sums]:
    """One draw of each input that has a sampler of the user's."""
    sums = {}
    for name, given in inputs.of(problem).items():
        if given._sampler is not None:
            with jax.enable_x64(True):
                values = distributions.first_draw(name, given)
            sums[DRAWS + name] = [[float(values.sum()), float(np.abs(values).sum())]]
    return sums


def _same_axes(saved: dict[str, Any], given: dict[str, Any]) -> bool:
    return (
        len({len(each.get(end, ())) for each in (saved, given) for end in ("lower", "upper")}) == 1
    )


def _alike(saved: Any, given: Any) -> bool:
    """The same, but for the last digits of numbers, which differ between machines."""
    (first, layout) = jax.tree.flatten(saved)
    (second, other_layout) = jax.tree.flatten(given)
    numbers = [abs(leaf) for leaf in first if isinstance(leaf, float)]
    allowed = 1e-13 * max(numbers, default=0)
    return str(layout) == str(other_layout) and all(
        abs(a - b) <= allowed if isinstance(a, float) and isinstance(b, float) else a == b
        for a, b in zip(first, second, strict=True)
    )


def _sketches(problem: Problem) -> list[dict[str, Any]]:
    return [
        {
            name: rounding.sketch(column) | {"noise": own.noise.get(name)}  # type: ignore[union-attr]
            for name, column in {**own.points, **own.values}.items()
        }
        for own in sets_of(problem.observations)
    ]


def _digest(problem: Problem) -> str | None:
    if problem.observations is None:
        return None
    digest = hashlib.sha256()
    for own in sets_of(problem.observations):
        for name, column in sorted({**own.points, **own.values}.items()):
            digest.update(f"{name} {noise_of(own, name)}".encode())
            digest.update(np.where(np.isnan(column), np.inf, column).tobytes())
    return digest.hexdigest()[:16]
