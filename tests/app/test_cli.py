"""The `glt` program, as a user runs it."""

import json

import numpy as np
import pytest

import glt_jax as glt

OWN_CONFIG = """
import glt_jax as glt

def get_config():
    config = glt.default_config(glt.Problem(
        glt.Box(t=(0, 1)),
        lambda u, p, c: glt.d(u, "t")(p) + c.rate * u(p),
        [glt.Initial(1.0)],
        {"rate": glt.Unknown(0.0)},
    ))
    config.model.width, config.model.depth = 6, 2
    return config
"""


def test_a_shipped_config_trains_two_seeds_and_predicts(tmp_path, glt_command):
    (tmp_path / "flags").write_text("--config.model.width=10\n--config.model.depth=2\n")
    train = "train", "--config=poisson2", "--workdir=my runs/a", "--flagfile=flags"
    done = glt_command(tmp_path, *train, "--config.seeds=2", "--config.steps", "60")
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "my runs" / "a"
    result = json.loads((folder / "result.json").read_text())
    assert [(seed["seed"], seed["steps"]) for seed in result["seeds"]] == [(0, 60), (1, 60)]
    assert all(seed["relative_error"] < 1e-2 for seed in result["seeds"])
    assert len((folder / "history.csv").read_text().splitlines()) == 1 + 2 * 60
    assert (folder / "solution.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "points.csv").write_text("X2;x1\n0,25;0,75\n0,25;0,25\n")
    predict = "predict", "--workdir=my runs/a", "--points=points.csv", "--output=values.csv"
    assert glt_command(tmp_path, *predict).returncode == 0
    values = np.genfromtxt(tmp_path / "values.csv", delimiter=",", names=True)
    np.testing.assert_allclose(values["u"], [-1, 1], atol=1e-2)
    np.testing.assert_allclose(values["u"], glt.load(folder)(x1=values["x1"], x2=values["x2"]))
    assert "exists already" in glt_command(tmp_path, *predict).stderr


@pytest.mark.thorough
def test_an_own_config_identifies_from_a_file_and_predicts_without_its_code(tmp_path, glt_command):
    (tmp_path / "decay.py").write_text(OWN_CONFIG)
    rows = "".join(f"{t}\t{np.exp(-2 * t)}\n" for t in np.linspace(0, 1, 9))
    (tmp_path / "data.tsv").write_text("Run 4\nt [s]\tU\n" + rows, "utf-16")
    files = "--config.observations=data.tsv", "--config.reference=data.tsv"
    done = glt_command(tmp_path, "train", "--config=decay.py", "--workdir=fit", *files)
    assert done.returncode == 0, done.stderr
    (seed,) = json.loads((tmp_path / "fit" / "result.json").read_text())["seeds"]
    assert seed["coefficients"]["rate"] == pytest.approx(2, rel=1e-5)
    assert seed["relative_error"] < 1e-5
    assert done.stderr
    assert all("'U' as 'u'" in line for line in done.stderr.splitlines())
    assert "rate" in done.stdout.splitlines()[0]
    assert seed["method"] in done.stdout.splitlines()[1]

    glt_command(tmp_path, "predict", "--workdir=fit", "--points=data.tsv", "--output=out.csv")
    t, u = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(u, np.exp(-2 * t), atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("train --config=burger --workdir=w", "Did you mean 'burgers'"),
        ("train --config=burgers --workdir=w --config.step=3", "Did you mean 'steps'"),
        ("train --config=burgers --workdir=w --config.sampler.name=halton", "lattice, uniform"),
        ("train --config=burgers --wrkdir=w", "workdir"),
        ("train --config=burgers", "--workdir is missing"),
        ("trian", "Did you mean 'train'"),
        ("train --config=identify/kdv --workdir=w --config.observations=far.csv", "1 of 2 points"),
        ("train --config=burgers --workdir=w --config.sampler.n=1000000000", "Lower sampler.n"),
        ("train --config=burgers --workdir=w --config.seeds=1000000", "at most 10,000 seeds"),
        ("train --config=burgers --workdir=w --process=2 --processes=2", "counts from 0"),
        ("train --config=sweeps/table1 --workdir=w", "glt sweep"),
        ("report --workdir=w", "not a sweep"),
        ("predict --workdir=w --points=far.csv --output=o.csv", "not a run folder"),
    ],
)
def test_bad_input_is_one_message_and_status_two(arguments, words, tmp_path, glt_command):
    (tmp_path / "far.csv").write_text("x,t,u\n0,0.5,1\n7,0.5,1\n")
    done = glt_command(tmp_path, *arguments.split())
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert words in done.stderr
    assert not (tmp_path / "w").exists()
