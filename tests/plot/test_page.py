"""The page to explore, in a real browser."""

import json
import re
import shutil
import sys
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import slpm
from slpm._answers import tiles
from slpm._answers.strongest_edges import expected_ties, observed_ties, strongest_edges

from helpers import censored, drawn, euclidean, in_slices, untidy

HOSTILE = [
    "</script><script>window.broken=1</script>",
    '<img src=x onerror="window.broken=1">',
    "<!--<script>",
    "<b>{{js}}</b> &amp; %{x} \\u003c \u2028 北京",
]


@pytest.fixture(scope="module")
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("it needs a browser: apt-get install chromium chromium-driver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in ("headless=new", "no-sandbox", "window-size=1200,800", "enable-unsafe-swiftshader"):
        options.add_argument(f"--{flag}")
    options.add_argument("--disable-dev-shm-usage")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        opened.implicitly_wait(60)
        yield opened


class Page:
    def __init__(self, browser, path):
        self.browser, self.run = browser, browser.execute_script
        browser.get(path.as_uri())
        self.find("body[data-ready]")

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return self.run(script, selector)

    def plot(self, path):
        return self.run(f"return document.getElementById('map').{path}")

    def select(self, which, text):
        from selenium.webdriver.support.select import Select

        Select(self.find(which)).select_by_index(self.texts(f"{which} option").index(text))

    def pointing_at(self, node):
        from selenium.webdriver import ActionChains

        x, y = self.run(
            """const map = document.getElementById('map'), {xaxis, yaxis} = map._fullLayout;
            const {left, top} = map.getBoundingClientRect(), {x, y} = map.data[0];
            return [left + xaxis._offset + xaxis.l2p(x[arguments[0]]),
                    top + yaxis._offset + yaxis.l2p(y[arguments[0]])]""",
            int(node),
        )
        actions = ActionChains(self.browser)
        actions.w3c_actions.pointer_action.move_to_location(round(x), round(y))
        return actions

    def check(self):
        assert self.browser.get_log("browser") == []
        assert self.run("return [window.broken, document.images.length]") == [None, 0]
        assert self.run("return performance.getEntriesByType('resource').length") == 0


@pytest.fixture(scope="module")
def novel():
    graph = nx.les_miserables_graph()
    graph = nx.relabel_nodes(
        graph, dict(zip(["Myriel", "Valjean", "Marius", "Javert"], HOSTILE, strict=True))
    )
    facts = pd.DataFrame({HOSTILE[1]: [HOSTILE[n % 4] for n in range(77)]}, list(graph))
    return graph, slpm.annotate(euclidean(graph), facts)


def test_the_page_opens_on_a_layout(browser, novel, tmp_path):
    result = slpm.layout(novel[1])
    page = Page(browser, slpm.plot.interactive(result, path=tmp_path / "a.html"))
    np.testing.assert_allclose(page.plot("data[0].y"), result.row_layout[:, 1], 1e-5)
    assert page.plot("layout.xaxis.title.text").startswith("layout 1")
    assert "layout" in page.find("#reading").text
    page.select("#across", page.texts("#across option")[2])
    np.testing.assert_allclose(page.plot("data[0].x"), result.row_position[:, 0], 1e-5)
    page.select("#up", page.texts("#up option")[-1])
    assert "one dimension" in page.find("#reading").text
    page.check()


def test_exploring(browser, novel, tmp_path):
    graph, result = novel
    page = Page(
        browser, slpm.plot.interactive(result, graph, color=HOSTILE[1], path=tmp_path / "a.html")
    )
    np.testing.assert_allclose(page.plot("data[0].x"), result.row_position[:, 0], 1e-5)
    assert sorted(page.texts("#legend div")) == sorted(HOSTILE)
    assert len(set(page.plot("data[0].marker.color"))) == 4

    page.pointing_at(list(graph).index(HOSTILE[2])).perform()
    assert page.find("#tip h2").get_attribute("textContent") == HOSTILE[2]
    assert page.texts("#tip span")[0] == HOSTILE[1]

    page.pointing_at(list(graph).index(HOSTILE[2])).click().perform()
    page.find("#node h2")
    weights = {other: edge["weight"] for other, edge in graph[HOSTILE[2]].items()}
    shown = page.texts("#node button")[:10]
    assert [weights[other] for other in shown] == sorted(weights.values(), reverse=True)[:10]
    assert page.plot("layout.shapes.filter(s => s.type == 'line').length") == 10

    page.find("#search").send_keys("</SCRIPT>")
    assert page.texts("#found button") == HOSTILE[:1]
    page.find("#found button").click()
    assert page.texts("#node h2") == HOSTILE[:1]

    page.select("#across", page.texts("#across option")[1])
    np.testing.assert_allclose(page.plot("data[0].x"), result.row_position[:, 1], 1e-5)
    page.select("#colour", "effect")
    assert len(set(page.plot("data[0].marker.color"))) > 30

    from selenium.webdriver import ActionChains
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
    from selenium.webdriver.support.wait import WebDriverWait

    width = np.ptp(page.plot("layout.xaxis.range"))
    origin = ScrollOrigin.from_element(page.find("#map"))
    ActionChains(browser).scroll_from_origin(origin, 0, -300).perform()
    WebDriverWait(browser, 60).until(lambda _: np.ptp(page.plot("layout.xaxis.range")) < width)
    page.check()


def test_a_large_bipartite_mixture_without_its_data(browser, result, tmp_path):
    many = result.isel(row=np.arange(2_100) % 70).assign_coords(row=np.arange(2_100))
    page = Page(browser, slpm.plot.interactive(many, path=tmp_path / "a.html"))
    assert page.plot("data[0].x.length") == 2_160
    page.find("#search").send_keys("c6\n")
    assert page.texts("#node h2") == ["c6"] and "as the fit expects" in page.texts("#node h3")[0]
    assert all(label.isdecimal() for label in page.texts("#node button")[:10])
    page.check()


def test_no_label_reaches_the_markup(novel, tmp_path):
    text = slpm.plot.interactive(novel[1], path=tmp_path / "a.html").read_text("utf-8")
    assert not any(label in text for label in HOSTILE)
    data = re.search(r'id="data">([^<]*)</script>', text)[1]
    assert json.loads(data)["labels"] == list(novel[0])


def test_without_plotly(result, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(ImportError, match=r"\[html\]"):
        slpm.plot.interactive(result, path=tmp_path / "a.html")


@pytest.mark.parametrize("kind", ["directed", "undirected"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_each_node_keeps_its_heaviest_edges(kind, form, monkeypatch):
    monkeypatch.setattr(tiles, "_PAIRS_A_STRIP", 100)
    x = np.nan_to_num(untidy(30, 30, kind))
    result = euclidean(x, network=kind, n_dimensions=1)
    i, j, weights = observed_ties(result, form(x), 3)
    np.fill_diagonal(x, 0)
    for node in range(30):
        own = x[node] if kind == "undirected" else np.append(x[node], x[:, node])
        assert set(np.sort(own)[-3:]) <= set(weights[(i == node) | (j == node)])
    assert [*strongest_edges(result, form(x), 5)[2]] == [*np.unique(x)[:-6:-1]]


def test_the_expected_edges_are_the_likeliest(plane_result):
    i, j, _ = expected_ties(plane_result, 3)
    chance = slpm.exceedance(plane_result, plane_result.median_weight).values
    assert set(np.argsort(-chance[5])[:3]) <= set(j[i == 5])


def test_sliding_and_playing(browser, tmp_path):
    weight = in_slices(20, "undirected", time=3, speed=0.6).weight
    weight[1, 4], weight[1, :, 4] = np.nan, np.nan
    result = slpm.cluster(euclidean(weight, n_dimensions=2), 2).rename(time=HOSTILE[1])
    result, weight = result.assign_attrs(slices=HOSTILE[1]), weight.rename(time=HOSTILE[1])
    page = Page(
        browser, slpm.plot.interactive(result, weight, color="cluster", path=tmp_path / "a.html")
    )
    limits = page.plot("layout.xaxis.range")
    np.testing.assert_allclose(page.plot("data[0].x"), result.row_position[0, :, 0], 1e-5)
    page.find("#slider").send_keys("\ue014")  # the right arrow
    assert page.texts("#slice") == [f"{HOSTILE[1]} 2"]
    np.testing.assert_allclose(page.plot("data[0].x"), result.row_position[1, :, 0], 1e-5)
    assert np.argmin(page.plot("data[0].marker.opacity")) == 4
    np.testing.assert_allclose(page.plot("layout.xaxis.range"), limits, 0.02)
    page.find("#play").click()
    assert page.texts("#play") == ["Pause"]
    browser.find_element("xpath", "//button[text()='Play']")  # it waits for the end
    assert page.texts("#slice") == [f"{HOSTILE[1]} 3"]
    np.testing.assert_allclose(page.plot("data[0].y"), result.row_position[2, :, 1], 1e-5)
    page.check()


def test_arrows_intervals_and_whole_facts(browser, tmp_path):
    x = censored(15, 2, network="undirected", precision=0.3, random_state=0).weight.fillna(0).values
    x = x * np.random.default_rng(0).lognormal(0, 0.3, x.shape)
    result = drawn(euclidean(x, network="directed", n_dimensions=2, shared_positions=True), x)
    facts = {"zip": [*range(560031, 560045), None], "code": [2**60 + n for n in range(15)]}
    page = Page(
        browser, slpm.plot.interactive(slpm.annotate(result, facts), x, path=tmp_path / "a.html")
    )
    page.find("#search").send_keys("3\n")
    places, lines = result.row_position.values[:, 0], page.texts("#node .line")
    arrows = page.plot("layout.annotations")
    ends = [[np.abs(places - arrow[end]).argmin() for end in ("ax", "x")] for arrow in arrows]
    assert len(ends) > 3 and all(x[i, j] > 0 and 3 in (i, j) for i, j in ends)
    own = slpm.node_table(result).iloc[3]
    bar = next(shape for shape in page.plot("layout.shapes") if shape["type"] == "line")
    np.testing.assert_allclose([bar["x0"], bar["x1"]], [own.lower_1, own.upper_1], 6e-3)
    assert {"zip560034", f"code{2**60 + 3}", f"dimension 1{bar['x0']} to {bar['x1']}"} <= {*lines}
    page.check()


def overlay(page):
    """The labels that are written, and the number of edges that are drawn."""
    lines = page.run(
        "return [...document.querySelectorAll('#edges .edges')].map(e => e.getAttribute('d'))"
    )
    return page.texts("#labels span"), "".join(lines).count("M")


def zoom(page, x, y, reach):
    ranges = {"xaxis.range": [x - reach, x + reach], "yaxis.range": [y - reach, y + reach]}
    page.browser.execute_async_script(
        "Plotly.relayout(document.getElementById('map'), arguments[0]).then(() => arguments[1]())",
        ranges,
    )


def test_the_page_opens_with_ties_and_labels_and_a_closer_view_has_more(browser, novel, tmp_path):
    graph, result = novel
    page = Page(browser, slpm.plot.interactive(result, graph, path=tmp_path / "a.html"))
    names, n_edges = overlay(page)
    assert HOSTILE[1][:20] in names[0] and 10 < len(names) < 60 and n_edges == 116
    boxes = page.run(
        "return [...document.querySelectorAll('#labels span')].map(e => e.getBoundingClientRect())"
    )
    for a, b in combinations(boxes, 2):
        assert (
            a["right"] <= b["left"] + 1 or b["right"] <= a["left"] + 1 or abs(a["y"] - b["y"]) >= 15
        )
    quiet = next(node for node in sorted(graph, key=graph.degree) if node not in names)
    zoom(page, *result.row_position.sel(row=quiet).values[:2].tolist(), 0.01)
    names, n_edges = overlay(page)
    assert quiet in names
    assert n_edges >= graph.degree(quiet)  # although its partners are out of view
    page.check()


def test_a_click_on_the_legend_isolates_a_group(browser, novel, tmp_path):
    graph, result = novel
    path = slpm.plot.interactive(result, graph, color=HOSTILE[1], path=tmp_path / "a.html")
    page = Page(browser, path)
    is_member = result[HOSTILE[1]].values == page.texts("#legend button")[0]
    page.find("#legend button").click()
    assert ((np.array(page.plot("data[0].marker.opacity")) > 0.5) == is_member).all()
    assert overlay(page)[1] <= graph.subgraph(result.row.values[is_member]).size()
    page.find("#legend button").click()
    assert min(page.plot("data[0].marker.opacity")) > 0.5
    page.check()


def test_the_page_offers_a_layout_where_two_dimensions_show_little(browser, plane_result, tmp_path):
    wide = euclidean(nx.planted_partition_graph(6, 15, 0.7, 0.03, seed=0), n_dimensions=5)
    page = Page(browser, slpm.plot.interactive(wide, path=tmp_path / "a.html"))
    np.testing.assert_allclose(page.plot("data[0].x"), wide.row_position[:, 0], 1e-5)
    assert page.texts("#whole") == ["Show all 5 dimensions"]
    page.find("#whole").click()
    np.testing.assert_allclose(page.plot("data[0].x"), slpm.layout(wide).row_layout[:, 0], 1e-5)
    page = Page(
        browser, slpm.plot.interactive(plane_result, side="column", path=tmp_path / "b.html")
    )
    assert not page.find("#whole").is_displayed() and overlay(page)[1] == 0
    np.testing.assert_allclose(page.plot("data[0].x"), plane_result.column_position[:, 0], 1e-5)
    page.check()


def test_many_nodes_are_painted_with_the_few_in_front(browser, plane_result, tmp_path):
    many = plane_result.isel(column=np.arange(2_400) % 80).assign_coords(column=np.arange(2_400))
    page = Page(browser, slpm.plot.interactive(many, path=tmp_path / "a.html"))
    n_blue = page.run(
        """const dots = document.getElementById('dots');
        const {data} = dots.getContext('2d').getImageData(0, 0, dots.width, dots.height);
        return data.filter((red, n) => n % 4 == 0 && red < 60 && data[n + 2] > 140).length"""
    )
    assert n_blue > 10 * 80
    page.pointing_at(3).click().perform()
    assert page.find("#node h2").text == page.find("#tip h2").text == str(many.row.values[3])
    page.check()
