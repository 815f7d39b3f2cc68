"""The dependency graph, its files, and explain."""

import json
import math
import shutil
import subprocess
import xml.etree.ElementTree as xml

import networkx as nx
import oracle
import pytest
from models import CASES, DEFAULTS, EIGHT, ODD, RESONATOR, cli, odd_graph, outputs, resonator, zeta

import opalg
from opalg.dependency.layout import BOX, layout

FLUX = (CASES / "core" / "flux_loop.ham").read_text()
MOVED = {"g1": 0.049, "Delta2": -0.635}
RESULTS = {
    "rswt": "zz(rswt(H, order=6), q1, q2)",
    "resum": "zz(rswt(H, order=4, resum=true), q1, q2)",
    "swt": "zz(swt(H, order=6), q1, q2)",
    "npad": f"zz({EIGHT}, q1, q2)",
    "automatic": "zz(npad(H, tol=1e-9), q1, q2)",
    "block": "<011|rswt(H, order=4, decouple=[r])|020>",
    "chain": "zz(rswt(npad(H, rotate=[(|011>, |110>)]), order=3), q1, q2)",
    "transform": "<000|transform(r, rswt(H, order=3))|010>",
}


def recompute(graph, **values):
    """Every node's value from its formula and its predecessors alone."""
    found = {}
    for name in nx.topological_sort(graph):
        node = graph.nodes[name]
        if node["kind"] == "parameter":
            found[name] = values.get(name, node["value"])
        else:
            found[name] = eval(
                node["formula"], vars(math) | {x: found[x] for x in graph.predecessors(name)}
            )
    return found


def read(path):
    if path.suffix == ".graphml":
        return nx.read_graphml(path)
    return nx.node_link_graph(json.loads(path.read_text()), edges="edges")


@pytest.mark.parametrize("detail", ["entries", "steps"])
@pytest.mark.parametrize("kind", RESULTS)
def test_the_file_alone_recomputes_the_output(kind, detail, tmp_path):
    quantity = resonator(RESULTS[kind])
    graph = quantity.graph(detail)
    assert all(graph.nodes[a]["layer"] < graph.nodes[b]["layer"] for a, b in graph.edges)
    assert [name for name in graph if not graph.out_degree(name)] == ["x"]
    assert max(len(node.get("formula", "")) for node in graph.nodes.values()) < 20_000
    for suffix in ("json", "graphml"):
        opalg.save_graph(graph, tmp_path / f"g.{suffix}")
        again = read(tmp_path / f"g.{suffix}")
        assert recompute(again) == pytest.approx(
            dict(again.nodes(data="value")), rel=1e-7, abs=1e-14
        )
        assert recompute(again, **MOVED)["x"] == pytest.approx(quantity.evaluate(MOVED), rel=1e-9)
    assert opalg.load(tmp_path / "g.json")["x"].evaluate(MOVED) == pytest.approx(
        quantity.evaluate(MOVED), rel=1e-10
    )


@pytest.mark.parametrize("detail", ["entries", "steps"])
def test_several_complex_outputs(detail, write, tmp_path):
    path, names = write(FLUX), ["fifth", "residual", "residual_grouped"]
    assert cli("graph", path, *names, "--detail", detail, "-o", tmp_path / "g.json").exit_code == 0
    found, model = recompute(read(tmp_path / "g.json"), phi=1.1), opalg.load(path)
    loaded = outputs(tmp_path / "g.json", "--set", "phi=1.1")
    for name in names:
        assert found[name] == pytest.approx(model[name].evaluate(phi=1.1), rel=1e-10)
        assert complex(loaded[name]["value"], loaded[name].get("imag", 0)) == pytest.approx(
            found[name]
        )


def test_zeta4_is_the_papers_tree():
    graph = zeta("rswt(H, order=4)").graph()
    labels = dict(graph.nodes(data="label"))
    (energy,) = [name for name in graph if labels[name] == "E^(2,4)_011"]
    # The paper's equation also names V^(1,2)_011,200, which cancels identically.
    assert {labels[name] for name in graph.predecessors(energy)} == {
        "E^(1,4)_011",
        "V^(1,2)_011,020",
        "V^(1,2)_011,002",
        "E^(1,0)_011",
        "E^(1,0)_020",
        "E^(1,0)_002",
    }
    assert len(graph) <= 50
    assert [graph.nodes[name]["layer"] for name in ("g1", "E1_4_011", energy, "x")] == [0, 1, 2, 3]
    wanted = {"bra": "011", "ket": "011", "order": 4, "pass": "rswt", "iteration": 2}
    assert wanted.items() <= graph.nodes[energy].items()
    terms = [graph.nodes["E1_4_011"]["value"], 0.005922982791**2 / 0.2, 0.006548423669**2 / 0.42]
    assert graph.edges["V1_2_011_020", energy]["share"] == pytest.approx(
        terms[1] / sum(terms), abs=1e-6
    )


def test_steps_name_each_rotations_angles():
    graph = opalg.load(CASES / "core" / "cz_gate.ham")["two_rotations"].graph("steps")
    found = {node["label"]: node["value"] for node in graph.nodes.values()}
    theta = math.atan(math.sqrt(2) * 0.1 / 0.025)
    assert [found[f"{x}^(1)_20,11"] for x in "δcs"] == pytest.approx(
        [0.025, math.cos(theta / 2), math.sin(theta / 2)]
    )
    assert {f"{x}^(2)_11,02" for x in "δcs"} <= found.keys()


def test_a_loaded_graph_keeps_its_names_and_limits(tmp_path):
    text = RESONATOR.replace("q2, Delta2", "q2, Delta1") + f"output x = {RESULTS['rswt']}"
    graph = opalg.loads(text).graph()
    opalg.save_graph(graph, tmp_path / "g.json")
    loaded = opalg.load(tmp_path / "g.json")
    assert loaded["x"].evaluate() == pytest.approx(0.000184480013836, rel=1e-10)
    assert dict(loaded.graph().nodes(data="label")) == dict(graph.nodes(data="label"))


def test_a_file_of_format_1_opens():
    model = opalg.load(CASES.parent / "stored" / "graph_format_1.json")
    assert model["zeta4"].evaluate(MOVED) == pytest.approx(
        oracle.resonator_zz(**DEFAULTS | MOVED, order=4)
    )
    assert model["zeta_npad"].evaluate() == pytest.approx(0.000201871218627)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"formula": "__import__('os').getcwd()"}, "not a formula"),
        ({"formula": "g1.__class__"}, "not arithmetic"),
        ({"formula": "print(g1)"}, "not arithmetic"),
        ({"formula": "g7"}, "g7, which is no node"),
        ({"formula": "x + 1"}, "depends on itself"),
        ({"formula": "9**9**9**9"}, "limit"),
        ({"formula": None}, "must be text"),
        ({"id": "g1"}, "is taken"),
        ({"value": 10**400}, "finite number"),
    ],
)
def test_a_bad_file_is_refused(change, cause, tmp_path, write):
    opalg.save_graph(zeta("rswt(H, order=4)").graph(), tmp_path / "g.json")
    data = json.loads((tmp_path / "g.json").read_text())
    data["nodes"][-1] |= change
    with pytest.raises(opalg.OpalgError, match=cause):
        opalg.load(write(json.dumps(data), "bad.json"))
    data["graph"]["version"] = 3
    with pytest.raises(opalg.ModelError, match="format version 3"):
        opalg.load(write(json.dumps(data), "new.json"))


def test_odd_names_stay_text(tmp_path):
    graph = odd_graph()
    wanted = {*ODD, '<b>"ζ"</b>'}
    for suffix in ("json", "graphml", "svg", "png", "pdf"):
        opalg.save_graph(graph, tmp_path / f"g.{suffix}")
    for suffix in ("json", "graphml"):
        assert {node["label"] for node in read(tmp_path / f"g.{suffix}").nodes.values()} == wanted
    assert (
        list(opalg.load(tmp_path / "g.json").outputs.values())[0].evaluate({"</script>": 0})
        == 204 - 9
    )
    picture = xml.parse(tmp_path / "g.svg")
    assert {x.text for x in picture.findall(".//{*}g/{*}title")} == wanted
    assert not picture.findall(".//{*}img")
    assert (tmp_path / "g.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_reads_the_dot(tmp_path):
    opalg.save_graph(odd_graph(), tmp_path / "g.dot")
    drawn = subprocess.run(["dot", "-Tsvg", tmp_path / "g.dot"], capture_output=True, check=True)
    assert {x.text for x in xml.fromstring(drawn.stdout).findall(".//{*}text")} == {
        *ODD,
        '<b>"ζ"</b>',
    }
    assert not drawn.stderr


def test_networkx_reads_the_dot(tmp_path):
    pytest.importorskip("pydot")
    graph = zeta("rswt(H, order=4)").graph()
    opalg.save_graph(graph, tmp_path / "g.dot")
    again = nx.nx_pydot.read_dot(tmp_path / "g.dot")
    assert set(again.edges()) == set(graph.edges)
    assert again.nodes["x"]["formula"].strip('"') == graph.nodes["x"]["formula"]


@pytest.mark.parametrize("kind", ["rswt", "npad"])
def test_nothing_overlaps(kind):
    graph = resonator(RESULTS[kind]).graph("steps")
    placed = layout(graph, dict.fromkeys(graph, 2.0))
    for name, track in placed.tracks.items():
        for other, beside in placed.tracks.items():
            step = placed.layer[name] - placed.layer[other]
            if other != name and 0 <= step < len(beside):
                assert abs(track[0] - beside[step]) > (BOX / 2 if step else BOX)


def test_a_tree_is_drawn_without_crossings():
    tree = nx.DiGraph((k, (k - 1) // 2) for k in sorted(range(1, 31), key=lambda k: k * 7 % 31))
    nx.set_node_attributes(tree, {k: 5 - (k + 1).bit_length() for k in tree}, "layer")
    assert layout(tree, dict.fromkeys(tree, 1.0)).crossings == 0


def test_large_pictures_are_collapsed_or_refused(tmp_path):
    with pytest.warns(opalg.OpalgWarning, match="each layer is one box"):
        opalg.save_graph(zeta("rswt(H, order=8)").graph("steps"), tmp_path / "g.png")
    before = (tmp_path / "g.png").read_bytes()
    with pytest.raises(opalg.ModelError, match="html"):
        opalg.save_graph(zeta("npad(H, tol=1e-12)").graph("steps"), tmp_path / "g.png")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_explain_gives_the_papers_three_terms():
    D1, D2, a1, a2, g1, g2 = DEFAULTS.values()
    gaps = {"|020>": D2 - D1 - a1, "|200>": D1 + D2, "|002>": D1 - D2 - a2}
    couplings = {"|020>": 1 / D2, "|200>": 1 / D1 + 1 / D2, "|002>": 1 / D1}
    found = zeta("rswt(H, order=4)").explain()
    assert [(x.start, x.virtual) for x in found] == [("|011>", state) for state in gaps]
    for x in found:
        assert x.gap == pytest.approx(gaps[x.virtual])
        assert x.contribution == pytest.approx(2 * (g1 * g2 * couplings[x.virtual]) ** 2 / x.gap)
    assert sum(abs(x.share) for x in found) == pytest.approx(1)


@pytest.mark.parametrize("result", ["rswt(H, order=8)", "exact(H)", "npad(H, tol=1e-13)", EIGHT])
def test_contributions_add_up(result):
    quantity = zeta(result)
    assert sum(x.contribution for x in quantity.explain()) == pytest.approx(
        quantity.evaluate(), rel=1e-6
    )


def test_explain_on_the_command_line():
    lines = cli("explain", CASES / "core" / "zz_resonator.ham", "zeta4").stdout.splitlines()
    assert lines[4].split() == ["|011>", "|200>", "-1.13", "GHz", "-0.000205", "GHz", "-34.0%"]
