"""Error bars in run, solve and sweep."""

import csv
import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
from models import DEFAULTS, EIGHT, RESONATOR, ROOT, cli, outputs, zeta

import opalg
from opalg.cli.bars import bar, with_bar
from opalg.derivation import ladders

ZETA = RESONATOR + "output zeta = zz(rswt(H, order=4), q1, q2)\n"
TWO_LEVELS = """qubit s
param g = 0.1
H = n(s) + g*sx(s)
shift(Heff) = <1|Heff|1> - 1.04
output series = shift(rswt(H, order=2))
output numerical = shift(exact(H))
"""


def test_bars_are_rounded_up():
    assert [bar(x) for x in (0, 0.51, 0.5101, 1.234e-9, math.inf)] == [
        "0",
        "0.51",
        "0.52",
        "1.3e-09",
        "inf",
    ]
    assert with_bar(5.840123, 0.507) == "5.84 ± 0.51"
    assert with_bar(5.840123, 0) == "5.840123 ± 0"


def test_run(write, tmp_path):
    path, error = write(ZETA), zeta("rswt(H, order=4)").error()
    assert cli("run", path).stdout.endswith(f"± {bar(error * 1e6)} kHz\n")
    assert outputs(path)["zeta"]["error"] == error
    assert "±" not in cli("run", path, "--no-error").stdout
    assert "error" not in outputs(path, "--no-error")["zeta"]
    for flags, last in (([], "unit"), (["--error"], "error")):
        cli("run", path, "-o", tmp_path / "z.csv", *flags)
        assert (tmp_path / "z.csv").read_text().splitlines()[0].endswith(last)


def test_run_warns_where_the_error_is_the_larger(write):
    path = write(TWO_LEVELS)
    assert not cli("run", path).stderr
    assert "the error of series, 0.0" in cli("run", path, "--set", "g=0.2").stderr
    result = cli("run", path, "series", "--set", "g=0.8", "--json")
    found = json.loads(result.stdout, parse_constant=pytest.fail)
    assert found["outputs"]["series"]["error"] == math.inf and "infinite" in found["warnings"][-1]


def test_what_rotations_leave_of_a_coupling_gives_no_warning(write):
    model = "mode a levels 5\noutput N = npad(n(a) + 0.1*(a + a'), tol=1e-10)"
    assert not cli("run", write(model)).stderr


def test_a_costly_estimate_is_left_out_unless_insisted_on(write, monkeypatch):
    monkeypatch.setattr(ladders, "_ALLOWED", 0)
    result = cli("run", path := write(ZETA))
    assert "± not estimated (too costly" in result.stdout and not result.stderr
    assert outputs(path)["zeta"]["error"] is None
    assert outputs(path, "--error")["zeta"]["error"] > 0


def test_an_estimate_past_a_limit_keeps_the_value(write, monkeypatch):
    monkeypatch.setenv("OPALG_LIMIT_OPERATIONS", "150")
    result = cli("run", write(ZETA.replace("order=4", "order=4, decouple=[r]")), "--error")
    assert result.exit_code == 0 and "operations limit" in result.stderr


def test_a_chip_is_estimated_a_few_places_at_a_time():
    path = ROOT / "examples" / "chip" / "chip.ham"
    assert 0 < outputs(path, "zeta[0,1]")["zeta[0,1]"]["error"] < 1e-7


def test_a_saved_graph_says_that_it_has_none(write, tmp_path):
    cli("graph", write(ZETA), "zeta", "-o", saved := tmp_path / "z.json")
    assert "saved graph" in outputs(saved)["zeta"]["not_estimated"]
    result = cli("sweep", saved, "--over", "g1=0.01:0.02:2", "--error")
    assert result.stdout.endswith(",nan\n") and "saved graph" in result.stderr


def test_a_series_is_estimated_without_numpy(write):
    code = (
        "import sys; from opalg.cli import app; app(['run', sys.argv[1]], standalone_mode=False);"
        "assert 'numpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, write(ZETA)], check=True, cwd=ROOT)


def test_solve(write):
    path, true = write(TWO_LEVELS), math.sqrt(0.04 * 1.04)
    plain = cli("solve", path, "series", "--for", "g=0:0.28")
    assert plain.stdout == "g = 0.2\n" and "uncertain by" in plain.stderr
    _, _, zero, sign, error = cli(
        "solve", path, "series", "--for", "g=0:0.28", "--error"
    ).stdout.split()
    assert sign == "±" and true - float(zero) < float(error) < 3 * (true - float(zero))
    assert not cli("solve", path, "series", "--for", "g=0:2").stderr
    found = cli("solve", path, "numerical", "--for", "g=0:1", "--error", "--json")
    assert json.loads(found.stdout)["errors"] == [0]


def test_solve_in_python():
    series = opalg.loads(TWO_LEVELS)["series"]
    with pytest.warns(opalg.OpalgWarning, match="uncertain"):
        assert series.solve(g=(0, 0.28)) == [0.2]
    ((zero, error),) = series.solve_with_errors(g=(0, 2))
    assert error == pytest.approx(series.error(g=zero) / 0.4, rel=0.05)
    ((_, error),) = (series**2).solve_with_errors(g=(0, 2))
    assert 0.004 < error < 0.02


def test_sweep(write):
    result = cli("sweep", write(ZETA), "--over", "g1=0.03:0.05:3", "--error")
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert list(rows[0]) == ["g1", "zeta", "zeta_untrusted", "zeta_error"]
    for row in rows:
        miss = abs(float(row["zeta"]) - oracle.resonator_zz(**DEFAULTS | {"g1": float(row["g1"])}))
        assert miss < float(row["zeta_error"]) < 4 * miss


def test_sweep_in_python(tmp_path):
    chosen = {"a": zeta("exact(H)"), "b": zeta("rswt(H, order=4)"), "c": zeta(EIGHT)}
    over = {"g1": [0.03, 0.05], "Delta1": "-0.52:-0.48:3"}
    with ThreadPoolExecutor(1) as executor:
        result = opalg.sweep(chosen, over, values={"g2": 0.04}, executor=executor, error=True)
    assert list(result)[-3:] == ["a_error", "b_error", "c_error"] and len(result) == 8
    for name, x in chosen.items():
        wanted = x.error(g1=[[0.03], [0.05]], Delta1=[-0.52, -0.5, -0.48], g2=0.04)
        assert result[f"{name}_error"] == pytest.approx(wanted)
    result.save(tmp_path / "z.npz")
    assert (np.load(tmp_path / "z.npz")["b_error"] == result["b_error"]).all()
    assert "b_error" not in opalg.sweep(chosen, over)
    with pytest.raises(opalg.ParameterError, match="b_error is used twice"):
        opalg.sweep(chosen | {"b_error": chosen["a"]}, over, error=True)


@pytest.mark.parametrize("over", [{}, {"g2": "0.02:0.06:5"}])
def test_plots_show_errors(over):
    result = opalg.sweep(zeta("rswt(H, order=4)"), {"g1": "0.02:0.06:5"} | over, error=True)
    figure = result.plot()
    legend = figure.legends[0] if over else figure.axes[0].get_legend()
    assert any("error" in text.get_text() for text in legend.get_texts())
