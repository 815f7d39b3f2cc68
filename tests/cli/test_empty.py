"""Every command says why it has nothing to show."""

import json

import pytest
from models import cli

import opalg

OF_ALL = ["run", "run --json", "check", "sweep --over g=0:1:2"]
OF_ONE = [
    "run x",
    "sweep x --over g=0:1:2",
    "graph x -o g.json",
    "explain x",
    "solve x --for g=0:1",
    "emit x",
]
TABLE = 'param g = 1\ntable t = "t.csv"\n'
FAMILY = TABLE + "output x[r.i] = g*r.w for r in t"


@pytest.fixture
def ask(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def ask(command, model, table="i,w\n"):
        write(table, "t.csv")
        name, *rest = command.split()
        return cli(name, write(model).name, *rest)

    return ask


@pytest.mark.parametrize("command", OF_ALL + OF_ONE)
@pytest.mark.parametrize(
    ("model", "table", "causes"),
    [
        ("", "", ["is empty"]),
        ("# to do\n\n", "", ["is empty"]),
        (FAMILY, "i,w\n", ["t.csv has no rows", "x has no members"]),
        (FAMILY, ",,\n \n", ["model.ham:2:11: t.csv is empty"]),
        (FAMILY, "", ["model.ham:2:11: t.csv is empty"]),
        ("param g = 1\noutput x[i] = g for i in range(0)", "", ["x has no members"]),
        ("qubit a\noutput x = pauli(rswt(0*n(a), order=2), a)", "", ["coefficients that are zero"]),
    ],
    ids=["empty", "comment", "header", "blank cells", "no bytes", "range", "pauli"],
)
def test_nothing_to_show(ask, tmp_path, command, model, table, causes):
    result = ask(command, model, table)
    assert all(cause in result.stderr for cause in causes), result.stderr
    if command not in OF_ALL[:3]:
        assert (result.exit_code, result.stdout) == (1, "")
    assert not (tmp_path / "g.json").exists()


@pytest.mark.parametrize("command", OF_ALL)
def test_a_model_without_outputs(ask, command):
    assert "no outputs. Add a line" in ask(command, "param g = 1\nx = g").stderr


@pytest.mark.parametrize("command", OF_ALL + OF_ONE)
def test_a_sum_over_a_table_without_rows(ask, command):
    result = ask(command, TABLE + "output x = sum(g*r.w for r in t)")
    assert "model.ham:2:1: warning: t.csv has no rows" in result.stderr


@pytest.mark.parametrize("command", [*OF_ALL, "run x y", "graph x y -o g.json"])
def test_an_empty_family_beside_other_outputs(ask, command):
    result = ask(command, "param g = 1\noutput x[i] = g for i in range(0)\noutput y = g")
    assert result.exit_code == 0
    assert "warning: x has no members" in result.stderr


def test_json_holds_the_reason(ask):
    (warning,) = json.loads(ask("run --json", "").stdout)["warnings"]
    assert "is empty" in warning


def test_results_that_are_zero(ask):
    model = "mode a levels 2\nH = 0*n(a)\noutput x = exact(H)\ny = sum(i for i in range(0))"
    assert "x has only zero elements" in ask("run", model).stderr
    assert "terms      none" in ask("check", model).stdout
    assert "no transition" in ask("explain y", model).stdout
    assert "H is a number" in ask("check", "mode a\nH = sum(n(a) for i in range(0))").stdout


def test_an_empty_model_in_python():
    model = opalg.loads("")
    with pytest.raises(opalg.ModelError, match="is empty"):
        model.graph()
    with pytest.raises(opalg.ModelError, match="is empty"):
        opalg.sweep(model, {"g": [1]})
