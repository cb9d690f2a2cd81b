"""The package as a whole: one-way imports, and an import that changes nothing."""

import ast
import subprocess
import sys
from pathlib import Path

import glt_jax

ROOMS = [
    "points",
    "problems",
    "references",
    "models",
    "objective",
    "optimizers",
    "training",
    "edge",
]


def test_imports_point_only_to_earlier_rooms():
    source = Path(glt_jax.__file__).parent / "_src"
    checked = 0
    for rank, room in enumerate(ROOMS):
        for file in (source / room).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("glt_jax._src."):
                    assert ROOMS.index(node.module.split(".")[2]) <= rank, f"{file}: {node.module}"
                    checked += 1
    assert checked


def test_importing_changes_no_setting_and_starts_no_backend():
    script = (
        "import jax; before = dict(jax.config.values); import glt_jax; "
        "assert before.items() <= jax.config.values.items(); "
        "jax.config.update('jax_num_cpu_devices', 3); assert jax.device_count('cpu') == 3"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
