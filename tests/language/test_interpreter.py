import math

import pytest

import opalg


def value(text, prelude="unit GHz\nmode a, b\nparam g = 0.5\n"):
    return opalg.loads(f"{prelude}output x = {text}")["x"].evaluate()


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-2^2 + 2^3^2 + 2**-1", 508.5),
        ("1 - 2 - 3 + 8/4/2", -3),
        ("0.1 + 0.2 - 0.3", 0),
        ("50 MHz + 1e3kHz + 0.001 THz", 1.051),
        ("(1 + 2j)*conj(1 + 2j) + re(3j) + im(3j) + abs(-g)", 8.5),
        ("sin(pi/6) + cos(pi) + tan(atan(g)) + exp(0) + sqrt(g^2)", 1.5),
        ("8^(1/3) + 16^0.25", 4),
        ("sum(i*j for i in range(4) for j in range(i))", 11),
        ("<0,12|n(b)|0,12> + <b=3|b'*b|03> + <10|dag(a)|00> + <10|a†|00>", 17),
        ("<10|(2j*a'*b + h.c.)|01> + 2*<01|(2j*a'*b + h.c.)|10>", -2j),
        ("<01|a'*b - h.c.|10>", -1),
        ("<00|comm(a, a')|00> + <00|3|00> + <00|3|01>", 4),
        ("(1 +\n2) +\n    3  # three\n\n    + 4", 10),
    ],
)
def test_expressions(text, wanted):
    assert value(text) == pytest.approx(wanted, abs=0, rel=1e-15)


def test_with_one_mode_digits_are_one_number():
    assert value("<12|a'|11>", "mode a\n") == math.sqrt(12)


def test_users_may_shadow_built_ins():
    model = opalg.loads(
        "mode a\nnumber(b) = n(b)\nparam n = 3, pi = 2\nsin(x) = x\n"
        "output y = sin(n*pi)*<2|number(a)|2>"
    )
    assert model["y"].evaluate() == 12


def test_outputs_can_be_used_by_later_lines():
    model = opalg.loads("param g = 2\noutput x = g^2\noutput y = x + 1")
    assert [output.evaluate(g=3) for output in model.outputs.values()] == [9, 10]


def test_an_indented_model_in_python_source():
    model = opalg.loads("""
        param g = 2
        x = g
            + 1
        output y = x
    """)
    assert model["y"].evaluate() == 3


def test_values_replace_defaults():
    model = opalg.loads("unit GHz\nparam g = 1, h\noutput x = g + h", {"g": "40 MHz", "h": 2})
    assert model.parameters == {"g": 0.04, "h": 2}


def test_an_error_shows_file_line_column_and_caret(write):
    path = write("mode a\n\nH = n(a) +\n    2*omega")
    with pytest.raises(opalg.ModelError) as caught:
        opalg.load(path)
    first, line, caret = str(caught.value).split("\n")
    assert first.startswith(f"{path}:4:7: unknown name omega")
    assert line[caret.index("^") :] == "omega"


def test_a_model_never_runs_python(tmp_path):
    trace = tmp_path / "trace"
    for text in (f'x = __import__("os").mkdir("{trace}")', "x = pi.__class__", "x = eval(1)"):
        with pytest.raises(opalg.ModelError):
            opalg.loads(text)
    assert not trace.exists()
