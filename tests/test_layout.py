"""The package as a whole: one-way imports, and an import that changes nothing."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import glt_jax

ROOMS = [
    "common",
    "points",
    "geometry",
    "problems",
    "references",
    "linalg",
    "run",
    "forms",
    "spaces",
    "solvers",
    "adapt",
    "inverse",
    "eigen",
    "operators",
    "network",
    "store",
    "solution",
    "readers",
    "api",
    "app",
]


def imported(file):
    """The dotted names that a file imports from the package."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (prefix + alias.name for alias in node.names)
            yield from (name for name in names if name.split(".")[0] == "glt_jax")


def test_imports_point_only_to_earlier_rooms():
    source = Path(glt_jax.__file__).parent / "_src"
    assert {path.parent.name for path in source.glob("*/__init__.py")} == set(ROOMS)
    for rank, room in enumerate(ROOMS):
        allowed = tuple(f"glt_jax._src.{earlier}" for earlier in ROOMS[: rank + 1])
        if room in ("api", "app"):
            allowed += ("glt_jax.equations", "glt_jax.lattice")
        names = [(file, name) for file in (source / room).rglob("*.py") for name in imported(file)]
        assert names
        assert not [(file, name) for file, name in names if not name.startswith(allowed)]


def test_the_command_line_trains_and_evaluates_as_a_user_does():
    files = list((Path(glt_jax.__file__).parent / "_src" / "app").rglob("*.py"))
    inner = ("linalg", "spaces", "solvers", "adapt", "network", "api.running")
    names = {name.removeprefix("glt_jax._src.") for file in files for name in imported(file)}
    assert not [name for name in names if name.startswith(inner)]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8"))))
    read = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert not read & {"_run", "_outcomes", "_best", "_seconds"}


def test_equations_use_only_public_names():
    files = Path(glt_jax.equations.__file__).parent.glob("[a-z]*.py")
    assert {name for file in files for name in imported(file)} == {"glt_jax", "glt_jax.d"}


def test_importing_changes_no_setting_and_starts_no_backend():
    script = (
        "import jax; before = dict(jax.config.values); import glt_jax; "
        "assert before.items() <= jax.config.values.items(); "
        "jax.config.update('jax_num_cpu_devices', 3); assert jax.device_count('cpu') == 3"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_no_files_import_each_other_in_a_circle():
    """Imports within functions and under TYPE_CHECKING count too."""
    package = Path(glt_jax.__file__).parent
    files = {
        ".".join(file.relative_to(package.parent).with_suffix("").parts): file
        for file in package.rglob("*.py")
    }
    files = {module.removesuffix(".__init__"): file for module, file in files.items()}
    graph = {
        module: {name if name in files else name.rpartition(".")[0] for name in imported(file)}
        for module, file in files.items()
    }
    graphlib.TopologicalSorter(graph).prepare()  # Its CycleError lists the circle.
