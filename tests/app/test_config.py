"""Configs are found, overridden, and refused with cause and fix."""

import dataclasses

import pytest

import glt_jax as glt
from glt_jax._src.app import config, config_files
from glt_jax._src.run import settings


@pytest.fixture
def config_file(tmp_path):
    def write(*body):
        lines = ["import glt_jax as glt", "def get_config():", *(f"    {line}" for line in body)]
        path = tmp_path / "mine.py"
        path.write_text("\n".join(lines))
        return str(path)

    return write


@pytest.mark.parametrize("name", [n for n in config_files.shipped() if not n.startswith("sweeps/")])
def test_every_shipped_config_has_a_problem_and_valid_settings(name):
    loaded = config.load(name, {"problem": "kdv"} if name.endswith("/base") else {})
    assert isinstance(loaded["problem"], glt.Problem) or loaded["problem"] in glt.equations.NAMES
    given = {field.name: loaded[field.name] for field in dataclasses.fields(settings.Settings)}
    assert dataclasses.asdict(settings.parse(given)) == given


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("steps", "200", 200),
        ("tolerance", "1e-3", 1e-3),
        ("seconds", "None", None),
        ("windows", "false", False),
        ("seeds", "[3, 5]", [3, 5]),
        ("precision", "float32", "float32"),
        ("observations", "2024", "2024"),
    ],
)
def test_an_override_changes_its_key_and_no_other(key, text, value):
    assert config.load("burgers", {key: text}) == config.load("burgers", {}) | {key: value}


def test_overrides_join_a_file_within_a_section(config_file):
    path = config_file("return {'problem': 'kdv', 'sampler': {'n': 55, 'face_n': 8}}")
    sampler = config.load(path, {"sampler": "sobol", "sampler.n": "89"})["sampler"]
    assert (sampler["name"], sampler["n"], sampler["face_n"]) == ("sobol", 89, 8)


def test_overrides_of_the_noise_of_two_fields_both_count():
    loaded = config.load("nls", {"noise.re": "0.1", "noise.im": "0.2"})
    assert loaded["noise"] == {"re": 0.1, "im": 0.2}


def test_a_file_may_state_its_own_problem(config_file):
    path = config_file(
        "config = glt.default_config(glt.Problem(glt.Box(z=(0, 1)), lambda u, p, c: u(p)))",
        "config.model.width = 4",
        "return config",
    )
    loaded = config.load(path, {})
    assert (loaded["problem"].domain.axes, loaded["model"]["width"]) == (("z",), 4)


def test_a_file_overrides_its_base_and_may_not_be_its_own(config_file):
    loaded = config.load(config_file("return {'base': 'paper/kdv', 'model': {'width': 9}}"), {})
    assert (loaded["model"]["width"], loaded["model"]["depth"], loaded["steps"]) == (9, 4, 200_000)
    with pytest.raises(ValueError, match="its own base"):
        config.load(config_file("return {'base': 'mine.py'}"), {})


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("burger", {}, "Unknown config 'burger'. Did you mean 'burgers'"),
        ("missing.py", {}, "no config file missing.py. Shipped: .*burgers"),
        ("burgers", {"step": "1"}, "config key 'step'. Did you mean 'steps'"),
        ("burgers", {"samplr.n": "1"}, "'samplr.n'. Did you mean 'sampler.n'"),
        ("burgers", {"model.widht": "1"}, "'model.widht'. Did you mean 'model.width'"),
        ("burgers", {"steps.n": "1"}, "config key 'steps.n'"),
        ("burgers", {"model": "3"}, "model is a section: set one of model.width"),
    ],
)
def test_a_wrong_name_is_refused_with_the_right_one(name, overrides, message):
    with pytest.raises(ValueError, match=message):
        config.load(name, overrides)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (["pass"], r"needs a function get_config\(\) that returns a config"),
        (["return 1 / 0"], "line 3: ZeroDivisionError"),
        (["return ("], "SyntaxError.*line 3"),
        (["c = glt.default_config('kdv')", "c.step = 1"], r"(?s)line 4: .*steps"),
        (["return {'tolerence': 0}"], "Did you mean 'tolerance'"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(body, message, config_file):
    with pytest.raises(ValueError, match=message):
        config.load(config_file(*body), {})
