"""`glt sweep` and `glt report` on a user's own problem."""

import csv

import numpy as np
import pytest

from glt_jax._src.app.cli import report, sweep
from glt_jax._src.app.config import Choice

CONFIG = """
import glt_jax as glt

def get_config():
    config = glt.default_config(glt.Problem(
        glt.Box(x=(0, 1), t=(0, 1)),
        lambda u, p, c: glt.d(u, "t")(p) + c.rate * u(p),
        [glt.Initial(lambda p: p.x)],
        {"rate": 1.0},
    ))
    config.model.width, config.model.depth, config.sampler.n = 6, 2, 55
    config.seeds, config.steps, config.tolerance, config.estimate = 2, 30, 0, False
    config.reference = "true.csv"
    config.sweep = {"sampler": {"name": ["uniform", "lattice"]}}
    return config
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "decay.py").write_text(CONFIG)
    x, t = np.random.default_rng(0).uniform(size=(2, 200))
    np.savetxt("true.csv", np.c_[x, t, x * np.exp(-t)], delimiter=",", header="x,t,u", comments="")


def table(name):
    assert report.main("out") == 0
    with open(f"out/report/{name}", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.thorough
def test_a_job_array_shares_the_cells_and_a_half_finished_sweep_has_a_report(tmp_path, capsys):
    config = Choice("decay.py", {"study": "maps"})
    assert sweep.main(config, "out", task=1, tasks=2) == 0
    assert [row["sampler.name"] for row in table("seeds.csv")] == ["lattice"] * 2
    assert "1 of 2 cells" in (tmp_path / "out/report/report.md").read_text()

    capsys.readouterr()
    sweep.main(config, "out")
    uniform, lattice, _ = capsys.readouterr().out.splitlines()
    assert ("done before" in uniform, "done before" in lattice) == (False, True)
    errors = [float(row["relative_error"]) for row in table("seeds.csv")]
    assert len(set(errors)) == 4
    assert max(errors) < 1e-2
    assert float(table("cells.csv")[0]["relative_error mean"]) == pytest.approx(np.mean(errors[:2]))
    assert {path.read_bytes()[:4] for path in tmp_path.glob("out/report/*.png")} == {b"\x89PNG"}

    with pytest.raises(ValueError, match=r"model\.width was 6 and is now 7"):
        sweep.main(Choice("decay.py", {"study": "maps", "model.width": "7"}), "out")


@pytest.mark.thorough
def test_the_lattice_gives_the_same_loss_with_less_spread():
    overrides = {"study": "spread", "draws": "100", "seeds": "1", "sweep.sampler.n": "610"}
    # Adam leaves a smooth residual. Gauss–Newton leaves a spike in a corner, which no rule sees.
    sweep.main(Choice("decay.py", overrides | {"optimizer": "adam"}), "out")
    uniform, lattice = table("seeds.csv")
    assert float(lattice["loss"]) == pytest.approx(float(uniform["loss"]), rel=0.05)
    assert float(lattice["loss_deviation"]) < float(uniform["loss_deviation"]) / 10


def test_the_picture_of_the_samplers_needs_no_training(tmp_path):
    sweep.main(Choice("sweeps/samplers", {"sweep.sampler.name": "lattice"}), "out")
    report.main("out")
    (file,) = tmp_path.glob("out/cells/*/points.csv")
    points = np.loadtxt(file, delimiter=",", skiprows=1)
    np.testing.assert_allclose(np.diff(np.sort(points, axis=0), axis=0), 1 / 233, atol=1e-6)
    assert list(tmp_path.glob("out/report/*.png"))
