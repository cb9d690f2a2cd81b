"""Settings are parsed or refused with cause and fix, and decide the ladder of sizes."""

import dataclasses

import numpy as np
import pytest

import glt_jax as glt
from glt_jax._src.network.training.setup import NetworkSetup
from glt_jax._src.run import memory
from glt_jax._src.run.settings import Settings, parse


def test_defaults_survive_a_round_trip():
    assert parse({}) == parse({"model": None}) == Settings()
    assert parse(dataclasses.asdict(Settings())) == Settings()


def test_a_name_stands_for_its_section():
    settings = parse({"optimizer": "adam", "sampler": "sobol"})
    assert settings == parse({"optimizer": {"name": "adam"}, "sampler": {"name": "sobol"}})
    assert (settings.optimizer.name, settings.sampler.name) == ("adam", "sobol")


def test_numbers_become_plain_python():
    given = parse({"steps": 1e4, "seconds": np.int64(5), "tolerance": 0, "windows": np.False_})
    found = given.steps, given.seconds, given.tolerance, given.windows
    assert repr(found) == "(10000, 5.0, 0.0, False)"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"step": 5}, "Unknown setting 'step'. Did you mean 'steps'"),
        ({"model": {"widht": 5}}, "'model.widht'. Did you mean 'model.width'"),
        ({"sampler": "sobel"}, "Unknown sampler 'sobel'. Did you mean 'sobol'"),
        ({"optimizer": {"name": None}}, "Unknown optimizer None.*adam"),
        ({"model": {"first_layer": "relu"}}, "model.first_layer 'relu'.*sine, tanh"),
        ({"precision": 32}, "precision 32.*float32"),
        ({"model": "tanh"}, "model must be a flax.linen module, or a dict with keys among: width"),
        ({"sampler": 100}, "sampler must be a name, a Lattice, .* or a dict"),
        ({"windows": "no"}, "windows must be True or False, but is 'no'"),
        ({"model": {"depth": None}}, "model.depth must be a whole number.*None"),
        ({"seconds": 0}, "seconds must be a positive number, but is 0"),
        ({"optimizer": {"learning_rate": -1}}, "optimizer.learning_rate must be a positive"),
        *(
            ({"steps": steps}, "steps must be a whole number from 1 to")
            for steps in (0, -1, 2.5, True, "10", 2**31, np.nan, np.inf)
        ),
        *(
            ({"tolerance": tolerance}, "tolerance must be zero or a positive number")
            for tolerance in (-1e-3, np.nan, np.inf, None, "1e-3")
        ),
    ],
)
def test_a_mistake_is_named_with_its_fix(given, message):
    with pytest.raises(ValueError, match=message):
        parse(given)


def ladder(seeds=1, **given):
    return NetworkSetup(glt.equations.problem("burgers"), parse(given), seeds).sizes


def test_each_rung_is_wider_or_denser_and_costs_more():
    rungs = np.array([(s.width, s.weights, s.training.n, s.work, s.memory) for s in ladder()])
    assert len(rungs) > 1
    width, weights, n, work, memory = np.diff(rungs, axis=0).T
    assert (np.minimum(width, weights) >= 0).all()
    assert (np.minimum(n, np.minimum(work, memory)) > 0).all()


def test_sizes_that_are_given_are_kept():
    (rung,) = ladder(model={"width": 7}, sampler={"n": 101, "face_n": 11})
    assert (rung.width, rung.training) == (7, (101, 11, 0))
    assert len(ladder(optimizer="adam")) == 1


def test_a_size_beyond_the_memory_is_refused():
    with pytest.raises(ValueError, match=r"needs about .* GB.*Lower sampler\.n"):
        ladder(sampler={"n": 2**31 - 1}, model={"width": 1000})


def test_seeds_beyond_the_memory_are_refused_with_how_many_fit(monkeypatch):
    monkeypatch.setattr(memory, "of_host", lambda: 10**9)
    large = {"optimizer": "adam", "model": {"width": 100}}
    with pytest.raises(ValueError, match=r"Run at most (\d+) at a time") as refusal:
        ladder(seeds=10_000, **large)
    most = int(refusal.value.args[0].split()[-4])
    assert len(ladder(seeds=most, **large)) == 1
    with pytest.raises(ValueError, match="Run at most"):
        ladder(seeds=most + 1, **large)


def test_the_ladder_ends_where_the_memory_does(monkeypatch):
    rungs = ladder()
    monkeypatch.setattr(memory, "of_host", lambda: rungs[1].memory)
    assert ladder() == rungs[:2]


def test_ten_times_the_points_or_the_weights_take_about_ten_times_the_memory():
    (usual,) = ladder(model={"width": 18}, sampler={"n": 1600})
    (dense,) = ladder(model={"width": 18}, sampler={"n": 16_000})
    (wide,) = ladder(model={"width": 58}, sampler={"n": 1600})
    assert wide.weights > 9.5 * usual.weights
    assert max(dense.memory, wide.memory) < 10 * usual.memory
