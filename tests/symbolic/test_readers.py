"""Emitted source and DOT, read by the programs that they are meant for."""

import json
import re
import shutil
import subprocess

import networkx as nx
import numpy as np
import pytest

import opalg
from opalg.errors import PoleError
from opalg.symbolic.source import c_source

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
HEADERS = "math complex tgmath float limits errno stdio stdlib stdint string time iso646".split()
INCLUDES = "".join(f"#include <{name}.h>\n" for name in HEADERS)


def function(formula):
    scope = {}
    exec(opalg.loads(f"param g = 1, D = 2\noutput x = {formula}")["x"].emit("python"), scope)
    return scope["x"]


@pytest.mark.parametrize("kind", "int8 uint8 int16 uint16 int32 uint32 int64 uint64".split())
def test_python_on_the_largest_integers(kind):
    g = int(np.iinfo(kind).max)
    f, expected = function("g^4/(D - g) + sqrt(g*D)"), g**4 / (3 - g) + (3 * g) ** 0.5
    for make in (int, np.dtype(kind).type, lambda x: np.array([x], kind)):
        assert f(make(g), make(3)) == pytest.approx(expected, rel=1e-14)


def test_python_on_booleans_and_without_changing_its_arguments():
    yes = np.array([True])
    assert function("g + D")(yes, yes) == 2
    assert function("D - g")(yes, ~yes) == -1
    assert yes.dtype == bool


def test_python_on_integers_under_jax():
    jax = pytest.importorskip("jax", reason="JAX is not installed")
    f, g = function("g^4/D + sqrt(D)"), jax.numpy.array(1000, "int32")
    assert float(jax.jit(f)(g, 10**8)) == pytest.approx(2e4, rel=1e-5)
    assert float(jax.jit(jax.grad(f, 1))(g, 1e8)) == pytest.approx(-1e-4 + 5e-5, rel=1e-5)


@pytest.mark.parametrize("to", ["python", "c"])
def test_a_constant_past_the_floats_is_refused(to):
    with pytest.raises(PoleError, match="no finite value"):
        opalg.loads("param g\noutput x = 1e299*exp(100)*g")["x"].emit(to)


def gcc(*flags, source):
    done = subprocess.run(["gcc", *flags, "-"], input=source, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr[:3000]
    return done.stdout


@needs_gcc
@pytest.mark.parametrize("standard", ["c99", "gnu17", "gnu2x"])
def test_c_takes_every_word_of_the_headers_as_a_name(standard):
    flags = ["-xc", f"-std={standard}"]
    words = set(re.findall(r"\b[A-Za-z]\w*", gcc(*flags, "-E", "-P", "-dD", source=INCLUDES)))
    words |= set("y0 gamma I NAN M_PI complex signgam nullptr constexpr typeof main".split())
    functions = {}
    for word in sorted(words):
        x = opalg.param(word)
        source = c_source(opalg.sqrt(x)._value.node, word, [x._value.node.data], "")
        functions[source.split()[1]] = source
    for head in ("", INCLUDES):
        gcc(*flags, "-Wall", "-Werror", "-fsyntax-only", source=head + "".join(functions.values()))


def test_c_renames_only_what_clashes():
    model = opalg.loads("param I, gamma, EJ, M_1\noutput y0 = I*gamma*EJ*M_1")
    assert "double y0_2(double I_2, double gamma, double EJ, double M_1)" in model["y0"].emit("c")


def long_graph():
    name = "𝛀" * 4100 + '\\"' * 3000 + "\\"
    return opalg.graph({"x": opalg.param("g" * 17_000) + opalg.param(name)})


def unescaped(text):
    return re.sub(r'\\([\\"])', r"\1", text)


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_reads_long_strings(tmp_path):
    opalg.save_graph(graph := long_graph(), tmp_path / "g.dot")
    read = subprocess.run(
        ["dot", "-Tdot_json", tmp_path / "g.dot"], capture_output=True, check=True
    )
    nodes = {x["name"]: x for x in json.loads(read.stdout)["objects"]}
    assert nodes["x"]["formula"] == graph.nodes["x"]["formula"]
    assert {k: unescaped(x["label"]) for k, x in nodes.items()} == dict(graph.nodes(data="label"))


def test_networkx_reads_long_strings(tmp_path):
    pytest.importorskip("pydot", reason="pydot is not installed")
    opalg.save_graph(graph := long_graph(), tmp_path / "g.dot")
    with open(tmp_path / "g.dot", encoding="utf-8") as file:
        again = nx.nx_pydot.read_dot(file)
    assert set(again.edges()) == set(graph.edges)
    for name, label in graph.nodes(data="label"):
        assert unescaped(again.nodes[name]["label"][1:-1]) == label
