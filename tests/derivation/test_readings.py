"""Readings know what was read, and leave no trace in what users see."""

import pickle

import pytest

import opalg
from opalg.derivation.frames import Pass
from opalg.derivation.readings import derived, readings, replaced, shortcut
from opalg.derivation.values import Scalar
from opalg.passes.rswt import Rswt
from opalg.scalar.walk import topological

MODEL = """
param w = 5, v = 6, alpha = -0.3, g = 0.05
mode a, b
H = w*n(a) + v*n(b) + alpha/2*n(a)*(n(a) - 1) + g*(a'*b + b'*a)
output low = zz(rswt(H, order=2), a, b)
output high = zz(rswt(H, order=4), a, b)
output mixed = 2*high - g*low + high*low
output bare = zz(H, a, b) + w
"""


@pytest.fixture
def model():
    return opalg.loads(MODEL)


def test_the_readings_of_a_result_are_listed(model):
    found = readings([model["mixed"]._value.node]).values()
    assert sorted(x.recipe.order for x in found) == [2, 4]
    assert all(x.is_zz and len(x.elements) == 4 for x in found)
    assert not readings([model["bare"]._value.node])
    assert not readings(derived([model["mixed"]._value.node]))


@pytest.mark.parametrize("definitions", [{}, {"Delta": "w - v"}])
def test_reading_again_gives_another_order(model, definitions):
    low, high = (model[name].rewrite(definitions)._value.node for name in ("low", "high"))
    ((node, label),) = readings([low]).items()
    higher = label.recipe.mapped(
        lambda x: Pass(x.source, Rswt(x.method.selection, 4)) if isinstance(x, Pass) else None
    )
    assert replaced([low], {node: label.again(higher)})[0].mark == high.mark


def test_steps_are_those_of_arithmetic_on_the_derivations(model):
    def plain(name):
        value = model[name]._value
        return opalg.Quantity(Scalar(derived([value.node])[0], value.origin))

    low, high, g = plain("low"), plain("high"), opalg.param("g", 0.05)
    covered = 2 * model["high"] - g * model["low"] + model["high"] * model["low"]
    assert covered.steps() == (2 * high - g * low + high * low).steps()
    assert pickle.loads(pickle.dumps(covered)).steps() == covered.steps()


def test_a_shortcut_derives_once_and_only_on_demand(model):
    full, calls = derived([model["low"]._value.node])[0], []
    node = shortcut(full, lambda: calls.append(1) or full)
    assert topological([node]) and not calls
    assert derived([node, node]) == derived([node]) * 2 == [full, full]
    assert calls == [1]
