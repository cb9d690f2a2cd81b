"""Switches off or perturbs each constant of the `policy.py` modules, and says what that changes.

    python launch/benchmarks/constants.py --results=runs/constants.jsonl --minutes=60
    python launch/benchmarks/constants.py --only=LAYERED,SPARE --problems=gallery/wave,generated/17
    python launch/benchmarks/constants.py --only=LAYERED,SPARE --together

The other values are in constants_off.py. A constant is tried on the problems that read it, the
cheapest first, until it has done harm. Those that seldom change anything are tried in groups, which
are halved if a bit changes. What the results file already holds is not run again. A constant that
is derived from another at import does not follow it.

A change is material if convergence flips, if the CPU time moves by 30%, or if the error or the
error over its estimate moves by three times. Errors count as no smaller than the tolerance, and
that ratio as no smaller than one. A warning that comes or goes is harm too.
"""

import collections
import contextlib
import dataclasses
import fnmatch
import functools
import importlib
import inspect
import json
import math
import runpy
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import constants_off
import jax
import numpy as np
import scores
from absl import app, flags, logging

import glt_jax as glt

HERE, SOURCE = Path(__file__).parent, Path(glt.__file__).parent / "_src"
sys.path += [str(HERE / "generated"), str(HERE / "inverse")]
TOLERANCE = inspect.signature(glt.solve).parameters["tolerance"].default
VERDICTS = "harm", "gain only", "immaterial", "identical", "not tried", "never read"
_SELDOM = 3  # A constant that has changed so many results is tried alone.

_RESULTS = flags.DEFINE_string("results", "runs/constants.jsonl", "Where to append them.")
_ONLY = flags.DEFINE_list("only", "*", "Which constants, as patterns.")
_PROBLEMS = flags.DEFINE_list("problems", constants_off.PROBLEMS, "Which problems.")
_TOGETHER = flags.DEFINE_bool("together", False, "Whether to change those constants all at once.")
_HARMS = flags.DEFINE_integer("harms", 1, "After so many, a constant is tried no further.")
_MINUTES = flags.DEFINE_float("minutes", math.inf, "No solve begins later. 0 only summarizes.")


class Constants:
    """Stands between the policies and their readers, to record reads and to give other values."""

    def __init__(self) -> None:
        self.read: set[str] = set()
        self.changes: dict[str, Any] = {}
        self.files: dict[str, str] = {}
        self.values: dict[str, Any] = {}
        paths = sorted([*SOURCE.rglob("policy.py"), SOURCE / "run/thresholds.py"])
        owners = [each for path in paths for each in _owners(path)]
        counts = collections.Counter(name for *_, values in owners for name in values)
        for path, kind, values in owners:
            keys = {name: _key(path, name, counts[name] > 1) for name in values}
            self.files |= dict.fromkeys(keys.values(), path.as_posix())
            self.values |= {keys[name]: value for name, value in values.items()}
            self._intercept(kind, keys)

    def _intercept(self, kind: type, keys: dict[str, str]) -> None:
        plain = kind.__getattribute__

        def attribute(owner: Any, name: str) -> Any:
            if (key := keys.get(name)) is None:
                return plain(owner, name)
            self.read.add(key)
            return self.changes[key] if key in self.changes else plain(owner, name)

        kind.__getattribute__ = attribute

    @contextlib.contextmanager
    def changed(self, changes: dict[str, Any]) -> Iterator[None]:
        """Also where one has become the default of an argument."""
        self.changes, self.read, before = changes, set(), []
        for key in changes.keys() & constants_off.DEFAULTS.keys():
            for function, place in _defaults(constants_off.DEFAULTS[key], self.values[key]):
                before.append((function, old := function.__defaults__))
                function.__defaults__ = (*old[:place], changes[key], *old[place + 1 :])
        try:
            yield
        finally:
            self.changes = {}
            for function, old in reversed(before):
                function.__defaults__ = old

    def reached(self) -> list[str]:
        """Those that were read. A default counts as read if any constant of its file was."""
        files = {self.files[key] for key in self.read}
        defaults = {key for key in constants_off.DEFAULTS if self.files.get(key) in files}
        return sorted(self.read | defaults)


def _owners(path: Path) -> Iterator[tuple[Path, type, dict[str, Any]]]:
    """The module and its dataclasses: the class through which each is read, and its constants."""
    path = path.relative_to(SOURCE)
    module = importlib.import_module(".".join(["glt_jax._src", *path.with_suffix("").parts]))
    module.__class__ = type("Watched", (type(module),), {})
    public = {name: value for name, value in vars(module).items() if name.isupper()}
    yield path, type(module), {k: v for k, v in public.items() if not dataclasses.is_dataclass(v)}
    for kind in vars(module).values():
        own = inspect.isclass(kind) and kind.__module__ == module.__name__
        if own and dataclasses.is_dataclass(kind):
            yield path, kind, {field.name: field.default for field in dataclasses.fields(kind)}


def _key(path: Path, name: str, ambiguous: bool) -> str:
    qualified = [f"{folder}/{name}" for folder in reversed(path.parent.parts)]
    listed = [key for key in qualified if key in constants_off.OTHER]
    return listed[0] if listed else qualified[0] if ambiguous else name


def _defaults(argument: str, value: Any) -> Iterator[tuple[Any, int]]:
    """The package's functions in which this argument has this default, and its place in those."""
    modules = [each for name, each in sys.modules.items() if name.startswith("glt_jax.")]
    members = [member for module in modules for member in vars(module).values()]
    members += [each for kind in filter(inspect.isclass, members) for each in vars(kind).values()]
    for function in set(filter(inspect.isfunction, members)):
        defaults, code = function.__defaults__ or (), function.__code__
        names = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
        if argument in names and defaults[names.index(argument)] is value:
            yield function, names.index(argument)


class Case(NamedTuple):
    """`score` gives a solution's true error and its estimate."""

    solve: Callable[[], Any]
    score: Callable[[Any], tuple[float, float]]
    tolerance: float


@functools.cache
def case(name: str) -> Case:
    """As in `generated/17`, `gallery/wave`, `traps/kelvin`, `inverse/ratio` or `small/kick`."""
    folder, _, stem = name.partition("/")
    if folder == "generated":
        example = _generated(int(stem))
    elif folder == "inverse":
        problem, truth = getattr(importlib.import_module("cases"), stem)(0)
        example = {"problem": problem} | _truth(truth)
    elif folder == "small":
        example = constants_off.SMALL[stem]()
    else:
        parent = HERE.parents[1] / "docs" if folder == "gallery" else HERE
        example = runpy.run_path(str(parent / f"{name}.py"))
    if example.keys() & {"exact", "known"} and "table" not in example:
        points, values, _ = scores.sampled(example)
        example["table"] = lambda: ({k: v[:4000] for k, v in points.items()}, values[:4000])
    for answer in example.keys() & {"table", "reference"}:
        example[answer] = functools.cache(lambda once=example[answer]: list(once()))
    # With "auto", the network would make up for what patches lose.
    options = {"method": "patches", "progress": False} | example.get("options", {})
    return Case(
        lambda: scores.solve(example, **options),
        lambda found: (scores.true_error(found, example), float(scores.estimate(found, example))),
        options.get("tolerance", TOLERANCE),
    )


def _generated(number: int) -> dict:
    generator = importlib.import_module("generator")
    own = generator.case(number)
    rows = generator.points(own, 2**13)
    points = dict(zip(own.problem.domain.axes, rows.T, strict=True))
    exact = generator.at_rows(own, own.answer, rows)
    last_bits = 4 * np.finfo(float).eps * np.abs(exact).mean(axis=0) / exact.std(axis=0)

    def error(solution: glt.Solution) -> float:
        gaps = solution(**points).reshape(exact.shape) - exact
        worst = (np.sqrt(np.mean(gaps**2, axis=0)) / exact.std(axis=0)).max()
        return np.maximum(worst - own.rounding - last_bits.max(), 0.0)

    options = {"tolerance": generator.tolerance(number)}
    return {"problem": own.problem, "error": error, "options": options}


def _truth(truth: dict) -> dict:
    """Numbers are scored as they are, and an unknown function in L2."""
    name, value = next(iter(truth.items()))
    if not isinstance(value, tuple):
        return {"truth": truth}
    (inputs, values), norm = value, np.linalg.norm
    return {"error": lambda found: norm(found.coefficients[name](**inputs) - values) / norm(values)}


class Overdue(BaseException):
    """A solve has taken several times as long as it should."""


def _overdue(*_: Any) -> None:
    raise Overdue


def measure(name: str, seconds: float) -> dict:
    """One solve, which is abandoned after so many CPU seconds."""
    own = case(name)
    signal.signal(signal.SIGPROF, _overdue)
    began = time.process_time()
    try:
        try:
            signal.setitimer(signal.ITIMER_PROF, seconds, 1.0)
            found = own.solve()
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        cpu = time.process_time() - began
        error, estimate = own.score(found)
    except (Overdue, Exception) as failure:
        return {"failure": repr(failure)[:200], "cpu": time.process_time() - began}
    parts = [found] if hasattr(found, "notes") else list(found)  # Or else eigenmodes.
    return {
        "converged": all(bool(part.converged) for part in parts),
        "error": error,
        "estimate": estimate,
        "tolerance": own.tolerance,
        "steps": int(parts[0].steps),
        "notes": [note[:100] for note in parts[0].notes],
        "cpu": cpu,
    }


def ratios(base: dict, other: dict) -> dict[str, float]:
    """Each is above one if the other result is worse. The cost is `work`, if both have that."""

    def of(result: dict) -> np.ndarray:
        error, estimate = np.nan_to_num([result["error"], result["estimate"]], nan=0, posinf=1e9)
        cost = result["work"] if base.get("work") and other.get("work") else result["cpu"] + 0.5
        return np.array([max(error, result["tolerance"]), max(error / (estimate or 1), 1), cost])

    return dict(zip(("error", "error/estimate", "cost"), of(other) / of(base), strict=True))


def compare(base: dict, other: dict) -> tuple[str, str]:
    """One of `VERDICTS`, and the reason for it."""
    if "failure" in other:
        return "harm", other["failure"][:40]
    same = "converged", "error", "estimate", "steps", "notes", "work"
    if all(repr(base.get(name)) == repr(other.get(name)) for name in same):
        return "identical", ""
    if base["converged"] != other["converged"]:
        # Where no answer is known, the problem is one that has to be refused.
        right = other["converged"] and other["error"] < 10 * other["estimate"]
        return "gain only" if right else "harm", f"converged={other['converged']}"
    limits, found = {"error": 3, "error/estimate": 3, "cost": 1.3}, ratios(base, other)
    sizes = {name: math.log(ratio, limits[name]) for name, ratio in found.items()}
    worst, largest = max(sizes, key=sizes.get), max(sizes, key=lambda name: abs(sizes[name]))
    if sizes[worst] > 1:
        return "harm", f"{worst} ×{found[worst]:.3g}"
    if len(base["notes"]) != len(other["notes"]):
        return "harm", f"{len(other['notes'])} notes for {len(base['notes'])}"
    return "gain only" if sizes[largest] < -1 else "immaterial", f"{largest} ×{found[largest]:.3g}"


class Study:
    """Results by constant and problem. A baseline's constant is "", and several are joined by +."""

    def __init__(self, path: Path, constants: Constants) -> None:
        self.path, self.constants = path, constants
        self.results: dict[str, dict[str, dict]] = collections.defaultdict(dict)
        path.parent.mkdir(parents=True, exist_ok=True)
        for line in path.read_text("utf-8").splitlines() if path.exists() else []:
            with contextlib.suppress(json.JSONDecodeError):  # An interruption cut it short.
                result = json.loads(line)
                self.results[result["constant"]][result["problem"]] = result

    def baseline(self, problem: str, seconds: float = 120.0) -> None:
        """It is solved twice: the first time may fill caches, and reads what goes into them."""
        case(problem)
        with self.constants.changed({}):
            result = first = measure(problem, seconds)
            if "failure" not in first:
                result = measure(problem, seconds)
                result["repeats"] = compare(first, result)[0] == "identical"
        self._keep("", problem, result | {"read": self.constants.reached()})

    def trial(self, keys: list[str], problem: str, suspect: bool = False) -> bool:
        """Whether these change nothing. If together they do, or are `suspect`, halves are tried."""
        if len(keys) == 1 or not suspect:
            base, names = self.results[""][problem], "+".join(keys).split("+")
            # A group has only to show a difference. One alone may need time to compile.
            seconds = 1.5 * base["cpu"] + 0.3 if len(keys) > 1 else 3 * base["cpu"] + 3
            with self.constants.changed({name: constants_off.OTHER[name] for name in names}):
                result = measure(problem, seconds)
            same = compare(base, result)[0] == "identical"
            if same or len(keys) == 1:
                for key in keys:
                    self._keep(key, problem, result | {"among": len(keys)})
                return same
        half = len(keys) // 2
        self.trial(keys[half:], problem, suspect=self.trial(keys[:half], problem))
        return False

    def _keep(self, key: str, problem: str, result: dict) -> None:
        self.results[key][problem] = result = {"constant": key, "problem": problem} | result
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(result) + "\n")

    def readers(self, key: str) -> list[str]:
        """The cheapest first."""
        keys, bases = set(key.split("+")), self.results[""]
        sound = [name for name, base in bases.items() if "failure" not in base]
        found = [name for name in sound if not keys.isdisjoint(bases[name]["read"])]
        return sorted(found, key=lambda name: bases[name]["cpu"])

    def verdicts(self, key: str) -> list[tuple[str, str, str]]:
        """Each with its reason and its problem, the gravest first."""
        bases = self.results[""]
        found = [(*compare(bases[name], each), name) for name, each in self.results[key].items()]
        return sorted(found, key=lambda each: VERDICTS.index(each[0]))

    def count(self, key: str, *verdicts: str) -> int:
        return sum(each[0] in verdicts for each in self.verdicts(key))

    def screen(self, keys: list[str], problems: list[str], end: float) -> None:
        """Tries in groups the constants that have done no harm, and have seldom changed a bit."""
        bases = self.results[""]
        sound = [name for name in problems if "failure" not in bases.get(name, {"failure": ""})]
        for problem in sorted(sound, key=lambda name: bases[name]["cpu"]):
            groups = collections.defaultdict(list)
            for key in keys:
                due = problem in self.readers(key) and problem not in self.results[key]
                changes = self.count(key, "gain only", "immaterial")
                if due and changes < _SELDOM and not self.count(key, "harm"):
                    groups[changes > 0].append(key)
            for group in groups.values():
                if time.monotonic() < end:
                    self.trial(group, problem)

    def run(self, keys: list[str], problems: list[str], harms: int, end: float) -> None:
        """One at a time. The constant that has had the least time goes next."""
        waiting = {
            key: [p for p in self.readers(key) if p in problems and p not in self.results[key]]
            for key in keys
        }

        def spent(key: str) -> float:
            return sum(each["cpu"] / each.get("among", 1) for each in self.results[key].values())

        while waiting and time.monotonic() < end:
            key = min(waiting, key=spent)
            if waiting[key] and self.count(key, "harm") < harms:
                self.trial([key], waiting[key].pop(0))
            else:
                del waiting[key]

    def summarize(self, keys: list[str]) -> None:
        counts: dict[str, collections.Counter] = collections.defaultdict(collections.Counter)
        print("| constant | other value | read by | tried | changed | verdict | effect | on |")
        print("|---" * 8 + "|")
        for key in keys:
            found, read = self.verdicts(key), len(self.readers(key))
            gravest = found[0] if found else ("not tried" if read else "never read", "", "")
            counts[self.constants.files.get(key, "together")][gravest[0]] += 1
            changed = sum(each[0] != "identical" for each in found)
            other = constants_off.OTHER.get(key, "")
            print(_row(key, other, read, len(found), changed, *gravest[: 3 if changed else 1]))
        print("", _row("file", "constants", *VERDICTS), "|---" * 8 + "|", sep="\n")
        for file, count in counts.items():
            print(_row(file, count.total(), *(count[verdict] for verdict in VERDICTS)))
        for name, base in self.results[""].items():
            if not base.get("repeats"):
                print(f"The baseline of {name}: {base.get('failure', 'does not repeat')}")


def _row(*cells: Any) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def main(_: list[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_x64", True)
    end = time.monotonic() + 60 * _MINUTES.value
    study = Study(Path(_RESULTS.value), constants := Constants())
    keys = [k for k in constants.values if any(fnmatch.fnmatchcase(k, p) for p in _ONLY.value)]
    if not keys:
        raise app.UsageError("--only matches no constant.")
    listed = [key for key in keys if key in constants_off.OTHER]
    if _TOGETHER.value:
        keys = listed = ["+".join(listed)]
    for problem in _PROBLEMS.value:
        if problem not in study.results[""] and time.monotonic() < end:
            study.baseline(problem)
    study.screen(listed, _PROBLEMS.value, end)
    study.run(listed, _PROBLEMS.value, _HARMS.value, end)
    study.summarize(keys)
    if gone := sorted(constants_off.OTHER.keys() - constants.values.keys()):
        print(f"In the table, but in no policy: {', '.join(gone)}")


if __name__ == "__main__":
    app.run(main)
