"""The html page, in headless Chromium."""

import shutil

import networkx as nx
import pytest
from models import CASES, ODD, odd_graph, zeta

import opalg

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium to test the page in")


@pytest.fixture
def show(tmp_path):
    """Opens a graph's page, and afterwards checks that it fetched nothing and raised nothing."""
    api = pytest.importorskip("playwright.sync_api", reason="the page test needs playwright")
    trouble = []
    with api.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        page = driver.chromium.launch(executable_path=CHROMIUM, args=quiet).new_page()
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: trouble.append(dialog))
        page.on("request", lambda x: x.url.startswith("file:") or trouble.append(x.url))

        def show(graph):
            opalg.save_graph(graph, tmp_path / "g.html")
            page.goto((tmp_path / "g.html").as_uri())
            return page

        yield show
    assert not trouble


def ids(page, selector):
    return set(page.eval_on_selector_all(selector, "boxes => boxes.map(box => box.dataset.id)"))


def test_click_search_pan_and_zoom(show):
    graph = zeta("rswt(H, order=4)").graph()
    page, node = show(graph), graph.nodes["E2_4_011"]
    box = page.locator("[data-id=E2_4_011]")
    box.click()
    assert page.inner_text("#formula") == node["formula"]
    assert float(page.inner_text("#value")) == pytest.approx(node["value"])
    assert ids(page, ".lit") == nx.ancestors(graph, "E2_4_011") | {"E2_4_011"}
    widths = page.eval_on_selector_all(
        "#lit-edges path", "x => x.map(p => p.getAttribute('stroke-width'))"
    )
    assert len(set(widths)) > 2

    before = box.bounding_box()
    page.mouse.move(20, 20)
    page.mouse.down()
    page.mouse.move(80, 50)
    page.mouse.up()
    assert box.bounding_box()["x"] == pytest.approx(before["x"] + 60, abs=1)
    assert page.inner_text("#formula") == node["formula"]
    with page.expect_console_message():
        page.evaluate("addEventListener('wheel', () => console.log('zoomed'))")
        page.mouse.wheel(0, -300)
    assert box.bounding_box()["width"] > 1.3 * before["width"]

    page.fill("#search", "020")
    assert ids(page, ".match") == {"E1_0_020", "V1_2_011_020"}


def test_odd_names_stay_text(show):
    page = show(odd_graph())
    assert set(page.locator(".node text").all_text_contents()) == {*ODD, '<b>"ζ"</b>'}
    page.fill("#search", "<img")
    page.press("#search", "Enter")
    assert page.inner_text("h1") == ODD[1]
    assert page.locator("img, b").count() == 0


@pytest.mark.slow
def test_over_2000_nodes(show):
    text = (CASES / "core" / "counter_rotating.ham").read_text().replace("order=6", "order=8")
    graph = opalg.loads(text)["zeta6"].graph("steps")
    page = show(graph)
    assert page.locator(".node").count() == len(graph) > 2000
    page.fill("#search", "E2_6_011")
    page.press("#search", "Enter")
    page.keyboard.press("Escape")
    page.click("[data-id=E2_6_011]")
    assert ids(page, ".lit") == nx.ancestors(graph, "E2_6_011") | {"E2_6_011"}
