"""Models as people type them, and their mistakes."""

import math
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import RESONATOR, cli, outputs

import opalg

PLAIN = """# Größe
unit GHz
mode a, b
param wa = 5000 MHz, wb = 5.5, g = 0.05
H = wa*n(a) + wb*b'*b
    - g*(a'*b + h.c.)
output E = <10|rswt(H, order=2)|10>
"""
TYPED = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-le"),
    "western": PLAIN.replace("'", "’").replace("*b", "·b").replace("- g", "– g").encode("cp1252"),
    "greek": PLAIN.replace("Größe", "").replace("wa", "ω").replace("wb", "Δ").encode("cp1253"),
    "tabs": PLAIN.replace("    ", "\t").replace(" = ", "\t=\t"),
    "non-breaking": PLAIN.replace(" ", "\xa0"),
    "subscripts": PLAIN.replace("wa", "ω₁", 1).replace("wa", "ω1").replace("wb", "ω_b"),
    "pasted": PLAIN.replace("'", "†")
    .replace("-", "−")
    .replace("*", " × ")
    .replace("<", "⟨")
    .replace(">", "⟩"),
    "paper": PLAIN.replace("h.c.", "H.c.")
    .replace("0 MHz", "0MHz")
    .replace("b'", "b^†")
    .replace("g*", "g²/g*"),
    "reserved": PLAIN.replace("wa", "lambda")
    .replace("wb", "I")
    .replace("g = ", "S, gamma = ")
    .replace("g*", "gamma*"),
}


@pytest.mark.parametrize("form", TYPED)
def test_models_as_people_type_them(form, write):
    found = outputs(write(TYPED[form]), "--symbolic")["E"]
    assert found["value"] == 4.995
    compile(found["expression"], "", "eval")


def test_reserved_words_as_parameters(write):
    path = write(
        "param lambda = 1, E = 2, I = 3, S = 4, gamma = 5\noutput x = lambda + E*I^S/gamma"
    )
    quantity = opalg.load(path)["x"]
    assert quantity.evaluate(lambda_=2) == quantity.evaluate({"lambda": 2}) == 34.4
    assert outputs(path, "--set", "lambda=2")["x"]["value"] == 34.4
    assert {x.name for x in quantity.to_sympy().free_symbols} == {"lambda", "E", "I", "S", "gamma"}


@pytest.mark.parametrize(
    ("line", "column", "advice"),
    [
        ("x = omga*n(a)", 5, "Did you mean omega?"),
        ("x = gomega", 5, "Did you mean g*omega?"),
        ("x = 2*i", 7, "1j"),
        ("x = g a", 7, "explicit *"),
        ("x = 2g", 6, "explicit *"),
        ("x = g(a + b)", 5, "explicit *"),
        ("x = (a + b)(a + b)", 5, "explicit *"),
        ("x = a'b", 7, "explicit *"),
        ("g = 2", 1, "already defined at line 2"),
        ("x = x + 1", 5, "refers to itself"),
        ("f(y) = f(y)\nx = f(1)", 8, "refers to itself"),
        ("x = y\ny = 1", 5, "before line 4 defines it"),
        ("x = <0|a|01>", 6, "there are 2 modes"),
        ("x = <a=1, a=2|a|01>", 11, "named twice"),
        ("x = <0,-1|a|01>", 8, "whole number"),
        ("x = <01|a|01", 13, "<011|X|020>"),
        ("x = a*|01>", 7, "<011|X|020>"),
        ("x = rswt(g*a'*b, order=2)", 5, "Add it, as in (a'*b + h.c.)"),
        ("x = tan(a + a')", 5, "Taylor series"),
        ("x = 1/n(a)", 6, "division by an operator"),
        ("x = a^g", 6, "whole number"),
        ("x = a^2'", 8, "a'^2 or (a^2)'"),
        ("x = 1/(g - g)", 6, "division by zero"),
        ("output x = 1/(g - 0.1)", 8, "division by zero"),
        ("output x = sqrt(-g)", 8, "square root of a negative"),
        ("x = rswt(n(a), ordr=2)", 5, "Did you mean order?"),
        ("x = rswt(n(a))", 5, "missing a required argument: 'order'"),
        ("x = npad(n(a), rotate=[|10>, |01>])", 5, "list of pairs"),
        ("x = at_order(exact(n(a)), 2)", 5, "strict series"),
        ("x = 5 MHz", 7, "needs a unit line"),
        ("x = (1 + 2", 5, "never closed"),
        ("x = 1 +\n2", 8, "must be indented"),
        ("+ g*a", 1, "must be indented"),
        ("parm y = 1", 6, "Did you mean param?"),
        ("param y = 0,5", 13, "with a point"),
        ("small g\nx = rswt(n(a)/g, order=2)", 5, "denominator"),
        ('table t = "no.csv"', 11, "no such file"),
    ],
)
def test_each_mistake_gets_one_located_message(line, column, advice, write):
    path = write(f"mode a, b\nparam omega = 1, g = 0.1\n{line}")
    result = cli("run", path)
    first, shown, caret = result.stderr.splitlines()
    assert (result.exit_code, first.split(":")[2]) == (1, str(column))
    assert first.startswith(f"{path}:")
    assert advice in first
    assert caret.index("^") == column + 3
    assert shown.strip() in line


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        ({"g11": 1}, "Did you mean g1?"),
        ({"g1": math.nan}, "finite real"),
        ({"g1": 1j}, "finite real"),
        ({"g1": [0.1, math.nan]}, "at index 1"),
        ({"g1": [1, 2], "g2": [1, 2, 3]}, "do not broadcast"),
        ({"g1": "fifty"}, "not a finite number"),
    ],
)
def test_bad_values(values, advice):
    quantity = opalg.loads(RESONATOR + "x = g1*g2")["x"]
    for read in (quantity.evaluate, quantity.compile(), quantity.gradient):
        with pytest.raises(opalg.ParameterError, match=advice):
            read(values)


def test_a_missing_file_suggests_its_neighbour(write, tmp_path):
    write("", "transmon.ham")
    result = cli("run", tmp_path / "transmom.ham")
    assert (result.exit_code, "Did you mean transmon.ham?" in result.stderr) == (1, True)


WORDS = """a b s g H x q f n rswt npad exact zz sum range transform at_order pauli sqrt comm for in
    h.c. order= tol= keep= rotate= decouple= true 0 1 2 0.5 1j 1e400 MHz |10,0> <000| |010> "Z"
    + - * / ^ ( ) ( ) [ ] , = ' . | < > # param mode output small levels unit table""".split()
PRELUDE = "mode a, b\nqubit s\nparam g = 0.1\nf(y) = y*y\nH = n(a) + 2*n(b) + g*(a'*b + h.c.)\n"


@settings(max_examples=400)
@given(
    st.text(max_size=30) | st.lists(st.sampled_from([*WORDS, "\n"]), max_size=12).map(" ".join),
    st.booleans(),
)
def test_any_text_gives_a_result_or_an_opalg_error(text, as_output):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", opalg.OpalgWarning)
        try:
            found = opalg.loads(PRELUDE + "output x = " * as_output + text).outputs.values()
            assert all(
                isinstance(x.evaluate(), float | complex)
                for x in found
                if isinstance(x, opalg.Quantity)
            )
        except opalg.OpalgError as fault:
            assert fault.message


def test_a_default_too_large_for_a_float_is_refused():
    with pytest.raises(opalg.OpalgError, match="(?s)1:11.*largest that a float holds"):
        opalg.loads("param x = 10^400\noutput y = 1/x")
