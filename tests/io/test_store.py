"""Trees come back from disk as they were written."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from glt_jax._src.store import checkpoints


def test_round_trip_keeps_values_shapes_and_types_without_x64(tmp_path):
    arrays = {
        "weights/a.b": np.random.default_rng(0).normal(size=(3, 2)),
        "single": np.float32([0.1, np.nan, np.inf]),
        "key": np.array([2**32 - 1, 0], np.uint32),
        "step": np.int32(7),
        "flags": np.array([True, False]),
        "empty": np.zeros((0, 3), np.float32),
    }
    plain = {"none": None, "text": "größe", "count": 2**40, "loss": np.inf, "no": [], "nil": {}}
    with jax.enable_x64(False):
        checkpoints.write(tmp_path / "tree", {"nested": (arrays, [plain])})
        found, rest = checkpoints.read(tmp_path / "tree")["nested"]
    assert rest == [plain]
    assert found.keys() == arrays.keys()
    for name, array in arrays.items():
        np.testing.assert_array_equal(found[name], array, strict=True)


def test_only_a_whole_tree_replaces_the_one_before(tmp_path):
    path = tmp_path / "tree"
    checkpoints.write(path, {"old": np.ones(2)})
    with pytest.raises(TypeError):
        checkpoints.write(path, {"array": np.ones(2), "not plain": object()})
    np.testing.assert_equal(checkpoints.read(path), {"old": np.ones(2)})
    checkpoints.write(path, {"new": np.zeros(3)})
    np.testing.assert_equal(checkpoints.read(path), {"new": np.zeros(3)})
    assert [entry.name for entry in tmp_path.iterdir()] == ["tree"]


WRITER = """
import pathlib, sys, numpy
from glt_jax._src.store import checkpoints, locks
path = pathlib.Path(sys.argv[1])
assert not locks.supported(path.parent)
checkpoints.write(path, {"weights": numpy.arange(5.0), "steps": numpy.arange(3)})
assert checkpoints.read(path)["weights"][4] == 4
"""


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="it preloads C code")
def test_a_tree_written_where_no_file_can_be_locked_is_read_anywhere(tmp_path):
    source = Path(__file__).parents[1] / "app" / "no_locks.c"
    library = tmp_path / "no_locks.so"
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    environment = os.environ | {"LD_PRELOAD": str(library)}
    subprocess.run([sys.executable, "-c", WRITER, tmp_path / "tree"], env=environment, check=True)
    expected = {"weights": np.arange(5.0), "steps": np.arange(3)}
    np.testing.assert_equal(checkpoints.read(tmp_path / "tree"), expected)


ON_PATCHES = """
import sys
import glt_jax as glt
problem = glt.Problem(glt.Box(x=(0, 1)), lambda u, p, c: u(p) - p.x)
glt.solve(problem, workdir=sys.argv[1])
assert glt.load(sys.argv[1], problem).method == "patches"
assert not {"flax", "optax", "glt_jax._src.network.training"} & sys.modules.keys()
"""


def test_patches_save_and_load_without_importing_the_network(tmp_path):
    subprocess.run([sys.executable, "-c", ON_PATCHES, tmp_path / "run"], check=True)
