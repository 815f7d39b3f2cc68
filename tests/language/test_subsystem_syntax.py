"""Qudits, spins, selections and lists in the language, and their mistakes."""

import pytest

import opalg

HEAD = "qudit c levels 3\nspin S size 1\nmode a\nH = n(c) + 2.3*Jz(S) + 4*n(a)\n"


@pytest.mark.parametrize(
    ("line", "column", "message"),
    [
        ("x = |c=3><c=0|", 6, "no level 3"),
        ("x = <030|H|000>", 6, "S is a spin 1"),
        ("x = |c=1><a=0|", 5, "on one side"),
        ("x = |1><0|", 6, "there are 3 modes"),
        ("x = on(c, [[1, 2], [3, 4]])", 5, "c has 3 levels, and this matrix has 2 rows"),
        ("x = on(a, [[1]])", 5, "a is infinite"),
        ("x = on(c, 3)", 5, "a mode and then a matrix"),
        ("x = rswt(H, 2, blocks=[[|000>], [|100>, |000>]])", 5, "|000> is in two blocks"),
        ("x = rswt(H, 2, blocks=[|000>])", 5, "a list of lists"),
        ("x = npad(H, conserve=[n(a), Jx(S)])", 5, "operator 2 in conserve is not diagonal"),
        ("x = swt(H, 2, conserve=[3])", 5, "is a number"),
        ("x = swt(H, 2, remove=[(|000>, |000>)])", 5, "needs two states"),
        ("x = swt(H, 2, keep=[|000>], conserve=[H])", 5, "not both"),
        ("x = npad(H, rotate=[(|000>, |100>)], conserve=[H])", 5, "takes no conserve"),
        ("qudit d", 1, "needs its levels"),
        ("qudit d levels 1", 16, "from 2 up"),
        ("qudit d levels 1e9", 16, "dimension limit"),
        ("spin T size 0.3", 13, "1/2, 1, 3/2"),
        ("spin T levels 3", 8, "spin S size 3/2"),
        ("x = pi % 2", 8, "fixed numbers"),
        ("x = 3 % 0", 7, "division by zero"),
        ("x = 3 % a remark", 11, "a comment starts with #"),
        ("x = [1] + 2", 9, "another list"),
        ("x = len(3)", 5, "len takes"),
        ("x = factorial(1e9)", 5, "digits limit"),
        ("x = sz(S)", 5, "Use Jz"),
    ],
)
def test_each_mistake_is_located(line, column, message):
    with pytest.raises(opalg.OpalgError) as fault:
        opalg.loads(HEAD + line)
    assert message in fault.value.message
    assert (fault.value.place.line, fault.value.place.column) == (5, column)


@pytest.mark.parametrize(
    "text",
    ["-7 % 3", "7 % -3", "2*7 % 4*3", "5.5 % 2", "len([1] + [2, 3] + [])", "len(range(2, 9))"],
)
def test_as_in_python(text):
    assert opalg.loads(f"x = {text}")["x"].evaluate() == eval(text)


def test_factorial_is_exact():
    assert opalg.loads("x = factorial(25)/factorial(23) - 600")["x"] == 0


def test_the_new_words_are_still_names():
    model = opalg.loads("""
        f(x) = x*on + len
        param on = 2, len = 3, size = 4, Jz = 5
        mode b,
            spin levels 3
        qudit = f(size) + Jz
        spin T size 1""")
    assert (model["qudit"].evaluate(), model.modes) == (16, ["b", "spin", "T"])


def test_one_mode_or_all_need_no_names():
    model = opalg.loads("qudit c levels 13\nX = |12><2*1|\nqubit s\nY = |2,1><10|")
    assert model["X"] == opalg.ketbra(model["c"], 12, 2)
    assert model["Y"] == opalg.ketbra(model["c"], 2, 1) * model["s"].dag()
