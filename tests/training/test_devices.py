"""A seed's result is the same alone, vmapped, and sharded across devices."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from glt_jax._src.network.training.devices import Batched

SHARED = {"rate": np.float32(0.5)}
ARGUMENTS = [({"x": np.float32([seed, -1])}, np.int32(seed + 1)) for seed in range(5)]


def iterate(state, steps, shared):
    """A loop whose length differs between seeds, as in training."""
    x = jax.lax.fori_loop(0, steps, lambda _, x: shared["rate"] * x + jnp.cos(x), state["x"])
    return {"x": x, "nothing": None}, steps


def assert_each_is_as_if_alone(results, arguments, shared):
    assert len(results) == len(arguments)
    for (found, taken), (state, steps) in zip(results, arguments, strict=True):
        x = state["x"]
        for _ in range(steps):
            x = shared["rate"] * x + np.cos(x)
        assert isinstance(found["x"], np.ndarray)
        assert (taken, found["nothing"]) == (steps, None)
        np.testing.assert_allclose(found["x"], x, atol=1e-5)


@pytest.mark.parametrize(
    ("seeds", "bytes_per_seed"),
    [(1, 1), (5, 1), (2, 1), (5, 1e15)],
    ids=["alone", "vmapped", "in chunks", "too large to vmap"],
)
def test_each_seed_gets_its_own_result(seeds, bytes_per_seed):
    results = Batched(iterate, seeds, bytes_per_seed)(ARGUMENTS, SHARED)
    assert_each_is_as_if_alone(results, ARGUMENTS, SHARED)


def test_fewer_seeds_and_other_shared_data_need_no_new_compilation():
    traces = []

    def counted(*arguments):
        traces.append(None)
        return iterate(*arguments)

    run, idle = Batched(counted, 5, 1), (ARGUMENTS[0][0], np.int32(0))
    for count, shared in [(5, SHARED), (2, SHARED), (1, {"rate": np.float32(-0.3)}), (0, SHARED)]:
        assert_each_is_as_if_alone(run(ARGUMENTS[:count], shared, idle), ARGUMENTS[:count], shared)
    assert len(traces) == 1


def test_sharding_across_devices_changes_nothing():
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=3", "JAX_PLATFORMS": "cpu"}
    done = subprocess.run(
        [sys.executable, __file__], env=os.environ | flags, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.strip()) == (0, "3 devices"), done.stderr


if __name__ == "__main__":
    for seeds, bytes_per_seed in [(5, 1), (5, 1e15), (2, 1)]:
        results = Batched(iterate, seeds, bytes_per_seed)(ARGUMENTS, SHARED)
        assert_each_is_as_if_alone(results, ARGUMENTS, SHARED)
    print(jax.local_device_count(), "devices")
