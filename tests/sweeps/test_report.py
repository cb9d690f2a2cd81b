"""Tables from figures that are known."""

import csv
from pathlib import Path

from glt_jax._src.app.sweeps import pictures, report, summary
from glt_jax._src.app.sweeps.folder import Finished

ERRORS = {
    "lattice": {100: [8, 10], 200: [1.0, 1.4], 400: [0.9, 1.1]},
    "sobol": {128: [9, 9], 256: [3, 5], 512: [1.2, 1.2]},
    "uniform": {100: [20, None], 200: [7, 9], 400: [1.3, 1.5]},
}


def cells(variant="kdv"):
    return [
        Finished(
            {"variant": variant, "sampler.name": name, "sampler.n": n},
            [{"seed": seed, "relative_error": error} for seed, error in enumerate(errors)],
            Path(),
        )
        for name, curve in ERRORS.items()
        for n, errors in curve.items()
    ]


def test_a_sampler_saturates_within_130_percent_of_the_lowest_mean():
    (panel,) = summary.panels(cells())
    expected = {"lattice": ("200", 1.2), "sobol": ("512", 4), "uniform": ("> 400", 8)}
    assert summary.saturation(panel) == expected


def test_the_report_shows_the_spread_and_counts_failed_seeds_and_missing_cells():
    text = report.markdown(cells(), 12, [])
    assert "9 of 12 cells are finished" in text
    assert "| 100 | 9.00e+00 (8.0e+00 to 1.0e+01) |  | 2.00e+01, 1 of 2 failed |" in text


def test_a_label_stays_text_in_tables_and_pictures(tmp_path):
    label = "=cmd|<b>$\\x{$"
    assert "## =cmd\\|\\<b\\>\\$\\\\x{\\$" in report.markdown(cells(label), 9, [])
    for table in report.tables(cells(label)).values():
        assert {row[0] for row in list(csv.reader(table.splitlines()))[1:]} == {f"'{label}"}
    _, figure = next(pictures.draw("errors", cells(label)))
    figure.savefig(tmp_path / "errors.png")
    assert figure.axes[0].get_title() == label


def test_samplers_at_one_count_are_drawn_close_to_its_tick():
    at_100 = [cell for cell in cells() if cell.labels["sampler.n"] == 100]
    (axes,) = next(pictures.draw("errors", at_100))[1].axes
    (left, right), (tick,) = axes.get_xlim(), axes.get_xticks()
    first, second = (line.get_xdata()[0] for line in axes.lines)
    assert 0 < tick - first == second - tick < (right - left) / 10


def test_the_report_names_the_method_and_warns_if_cells_differ_in_it():
    def cell(asked, used):
        return Finished({"method": asked}, [{"seed": 0, "loss": 0.5, "method": used}], Path())

    alike = [cell("auto", "patches"), cell("patches", "patches")]
    assert "Method: patches." in report.markdown(alike, 2, [])
    assert "differ in method" not in report.markdown(alike, 2, [])
    mixed = [cell("auto", "network"), alike[1]]
    assert "differ in method" in report.markdown(mixed, 2, [])
    assert "| auto | 5.00e-01, network |" in report.markdown(mixed, 2, [])
    for table in report.tables(mixed).values():
        first, _ = csv.DictReader(table.splitlines())
        assert (first["config.method"], first["method"]) == ("auto", "network")
