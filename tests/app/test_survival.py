"""Runs outlive signals, changes of hardware, and being shared among processes.

GLT_KILLS=20 in the environment runs the long form.
"""

import json
import os
import random
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from glt_jax._src.store import checkpoints

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")

KILLS = int(os.environ.get("GLT_KILLS", 1))
LONG_FORM = {"adam": 30_000, "lbfgs": 2000, "adam_lbfgs": 2000, "cpinn": 1000}
CONFIG = """
import os
import glt_jax as glt
from glt_jax._src.api import running
from glt_jax._src.network.training import solver

# Checkpoints in quick succession, so that a signal is likely to meet one half written.
if os.environ["HURRIED"]:
    running._ALONE_SECONDS = running._TIMES_ITS_COST = solver._SECONDS_PER_CALL = 0

def get_config():
    config = glt.default_config(glt.Problem(
        glt.Box(t=(0, 1)), lambda u, p, c: glt.d(u, "t")(p) + 2 * u(p), [glt.Initial(1.0)]
    ))
    config.model.width, config.model.depth, config.sampler.n = 4, 1, 21
    config.tolerance, config.estimate = 0, False
    return config
"""
ON_PATCHES = CONFIG[: CONFIG.index("    config.model")] + "    return config\n"


@pytest.fixture
def start(tmp_path):
    (tmp_path / "decay.py").write_text(CONFIG)
    started = []

    def begin(workdir, *flags, devices=1, hurried=False, **keys):
        command = [sys.executable, "-m", "glt_jax", "train", "--config=decay.py", *flags]
        command += [f"--workdir={workdir}", *(f"--config.{k}={v}" for k, v in keys.items())]
        environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "JAX_PLATFORMS": "cpu"}
        environment["HURRIED"] = "yes" * hurried
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, env=environment, **options))
        return started[-1]

    yield begin
    for process in started:
        process.kill()
        process.communicate()


def finish(process, status=0):
    errors = process.communicate(timeout=300)[1]
    assert (process.returncode, "Traceback" in errors) == (status, False), errors
    return errors


def newest(folder):
    names = [path.name for path in folder.glob("checkpoints/*")]
    return max((int(name) for name in names if name.isdecimal()), default=0)


def await_checkpoint(process, folder):
    before = newest(folder)
    while newest(folder) == before:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def states(folder):
    return [
        seed["state"]
        for seed in checkpoints.read(folder / f"checkpoints/{newest(folder)}")["seeds"]
    ]


def losses(folder):
    return [seed["loss"] for seed in json.loads((folder / "result.json").read_text())["seeds"]]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("optimizer", "steps", "others"),
    [
        ("gauss_newton", 300, ["SIGTERM", "SIGINT"]),
        *((name, steps, []) for name, steps in LONG_FORM.items() if KILLS > 1),
    ],
)
def test_a_run_that_is_killed_ends_bit_for_bit_like_one_never_stopped(
    optimizer, steps, others, start, tmp_path
):
    finish(start("calm", optimizer=optimizer, steps=steps))
    chance = random.Random(0)
    for turn, name in enumerate([*["SIGKILL"] * KILLS, *others]):
        process = start("killed", hurried=True, optimizer=optimizer, steps=steps)
        if name == "SIGKILL" and turn % 4 == 3:  # While it starts, or reads its checkpoint.
            time.sleep(chance.uniform(0, 3))
        else:
            await_checkpoint(process, tmp_path / "killed")
            time.sleep(chance.uniform(0, 0.3))
        process.send_signal(number := getattr(signal, name))
        errors = finish(process, -number if name == "SIGKILL" else 128 + number)
        assert name == "SIGKILL" or "The same command resumes" in errors
        assert not (tmp_path / "killed" / "solution").exists()
    finish(start("killed", optimizer=optimizer, steps=steps))
    np.testing.assert_equal(states(tmp_path / "killed"), states(tmp_path / "calm"))


@pytest.mark.thorough
def test_a_run_on_patches_that_is_killed_ends_like_one_never_stopped(start, tmp_path):
    (tmp_path / "decay.py").write_text(ON_PATCHES)
    finish(start("calm"))
    process = start("killed", hurried=True)
    await_checkpoint(process, tmp_path / "killed")
    process.kill()
    finish(process, -signal.SIGKILL)
    assert not (tmp_path / "killed" / "solution").exists()
    finish(start("killed"))
    calm, killed = (
        checkpoints.read(tmp_path / name / "solution")["seeds"] for name in ("calm", "killed")
    )
    np.testing.assert_equal(killed[0]["pieces"], calm[0]["pieces"])
    assert "degrees" in calm[0]["pieces"][0]


@pytest.mark.thorough
def test_devices_and_processes_change_no_result(start, tmp_path):
    keys = {"seeds": 5, "optimizer": "adam", "optimizer.decay": False}
    finish(start("plain", steps=600, **keys))
    expected = losses(tmp_path / "plain")
    assert len(set(expected)) == 5

    for devices, steps in [(4, 200), (1, 400), (4, 600)]:
        finish(start("moved", devices=devices, steps=steps, **keys))
    np.testing.assert_allclose(losses(tmp_path / "moved"), expected, rtol=1e-9)

    with socket.create_server(("127.0.0.1", 0)) as unused:
        place = f"--coordinator=127.0.0.1:{unused.getsockname()[1]}", "--processes=2"
    unequal = [
        start("hosts", *place, f"--process={i}", devices=devices, steps=300, **keys)
        for i, devices in enumerate((1, 2))
    ]
    for process in unequal:
        finish(process)
    finish(start("hosts", steps=600, **keys))
    np.testing.assert_allclose(losses(tmp_path / "hosts"), expected, rtol=1e-9)


@pytest.mark.thorough
def test_sharding_the_points_changes_no_result(start, tmp_path):
    finish(start("whole", steps=4))
    finish(start("split", devices=3, steps=4, shard="points"))
    np.testing.assert_allclose(losses(tmp_path / "split"), losses(tmp_path / "whole"), rtol=1e-6)
