"""The program with Windows' encodings, and on a file system that locks no files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from glt_jax._src.app.cli import flag_files

CONFIG = """
import glt_jax as glt

def get_config():
    config = glt.default_config(glt.Problem(
        glt.Box(τ=(0, 1)), lambda θ, p, c: θ(p) - p.τ, [], fields="θ"
    ))
    config.model.width, config.model.depth, config.sampler.n = 4, 1, 21
    config.steps, config.tolerance, config.estimate = 2, 0, False
    config.reference = "true.csv"
    config.variants = {"λ": {}}
    return config
"""
STRICT = r"""
import warnings
warnings.filterwarnings("error", category=EncodingWarning, module="glt_jax")
from glt_jax._src.app.cli.main import run
run()
"""


def succeed(folder, *arguments, **variables):
    (folder / "greek.py").write_text(CONFIG, "utf-8")
    (folder / "true.csv").write_text("τ,θ\n0.25,0.25\n0.5,0.5\n", "utf-8")
    command = [sys.executable, "-X", "warn_default_encoding", "-c", STRICT, *arguments]
    done = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


@pytest.mark.thorough
def test_greek_names_need_no_default_encoding_and_print_to_cp1252(tmp_path):
    (tmp_path / "flags").write_text("--workdir=α\r\n", "utf-8-sig")
    for command in (["sweep", "--config=greek.py"], ["report"]):
        printed = succeed(tmp_path, *command, "--flagfile=flags", PYTHONIOENCODING="cp1252")
        assert rb"\u03b1" in printed
    assert "λ" in (tmp_path / "α" / "report" / "seeds.csv").read_text("utf-8")


def test_flag_files_nest_and_hold_comments(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("outer").write_text("# Why\n--n=1\n\n--flagfile=inner\n// Why\n --dim=2 \n", "utf-8")
    Path("inner").write_text("--flagfile=outer\n--output=a b\n", "utf-8")
    expanded = flag_files.expand(["lattice", "--flagfile", "outer", "--n=3"])
    assert list(expanded) == ["lattice", "--n=1", "--output=a b", "--dim=2", "--n=3"]
    with pytest.raises(ValueError, match="absent cannot be read"):
        list(flag_files.expand(["--flagfile=absent"]))


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="it preloads C code")
def test_a_sweep_saves_and_caches_where_no_file_can_be_locked(tmp_path):
    """TensorStore locks from C++, where a mock in Python does not reach."""
    source, library = Path(__file__).with_name("no_locks.c"), tmp_path / "no_locks.so"
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    variables = {"LD_PRELOAD": str(library), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    succeed(tmp_path, "sweep", "--config=greek.py", "--workdir=runs", **variables)
    assert len(list(tmp_path.glob("runs/cells/*/solution"))) == 1
    assert list(tmp_path.glob("cache/glt_jax/compiled/*-unlimited/*-cache"))
