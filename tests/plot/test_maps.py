"""What a map needs in order to be read without retouching."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure

import slpm

from helpers import euclidean, in_slices


@pytest.fixture
def ax():
    figure = Figure(layout="constrained")
    FigureCanvasAgg(figure)
    return figure.subplots()


def of_kind(ax, kind):
    return [each for each in ax.collections if isinstance(each, kind)]


def overlaps(ax, texts):
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in texts if text.get_visible()]
    return sum(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_one_side_alone(plane, plane_result, ax):
    slpm.plot.positions(plane_result, side="column", data=plane.weight, labels=3, ax=ax)
    (nodes,) = ax.collections
    np.testing.assert_allclose(nodes.get_offsets(), plane_result.column_position[:, :2])
    assert len(ax.texts) == 3 and ax.get_legend() is None
    with pytest.raises(ValueError, match="edges needs both sides"):
        slpm.plot.positions(plane_result, side="row", data=plane.weight, edges=5, ax=ax)
    with pytest.raises(ValueError, match="side must be"):
        slpm.plot.positions(plane_result, side="left", ax=ax)


def test_a_layout_of_one_side_shows_that_side(plane_result, ax):
    result = slpm.layout(slpm.layout(plane_result), side="row")
    assert "column_layout" not in result
    (nodes,) = slpm.plot.positions(result, ax=ax).collections
    np.testing.assert_allclose(nodes.get_offsets(), result.row_layout)
    assert slpm.node_table(result).layout_1.notna().sum() == 80


@pytest.mark.parametrize("case", ["no colour", "far more"])
def test_a_side_in_the_background(plane_result, ax, case):
    result = plane_result if case == "no colour" else plane_result.isel(row=slice(10))
    color = [f"type {n % 20}" for n in range(80)] if case == "no colour" else None
    if color:
        result, color = slpm.annotate(result, {"type": color}, side="row"), "type"
    rows, columns = of_kind(slpm.plot.positions(result, color=color, ax=ax), PathCollection)
    assert columns.zorder < rows.zorder and columns.get_alpha() < rows.get_alpha()
    assert columns.get_sizes().max() < rows.get_sizes().max() / 2
    gaps = np.abs(rows.get_facecolors()[:, :3] - columns.get_facecolors()[0, :3]).sum(axis=1)
    assert gaps.min() > 0.2


def test_other_categories_and_no_value_differ(plane_result, ax):
    facts = {"type": [f"type {n % 30}" if n else None for n in range(80)]}
    result = slpm.annotate(plane_result, facts, side="row")
    key = slpm.plot.positions(result, color="type", side="row", ax=ax).get_legend()
    assert [text.get_text() for text in key.get_texts()][-2:] == ["(others)", "(not known)"]
    assert len({patch.get_facecolor() for patch in key.get_patches()}) == 22


@pytest.mark.parametrize("n_dimensions", [1, 2])
@pytest.mark.parametrize("shared", [True, False])
def test_a_directed_tie_ends_on_its_node_with_a_head(ax, n_dimensions, shared):
    rng, line = np.random.default_rng(0), np.linspace(0, 6, 24)
    x = rng.poisson(8 * np.exp(-abs(line[:, None] - line) + 0.6 * rng.normal(size=24)))
    result = euclidean(x, network="directed", n_dimensions=n_dimensions, shared_positions=shared)
    slpm.plot.positions(result, data=x, ax=ax).figure.canvas.draw()
    nodes = np.vstack([own.get_offsets() for own in of_kind(ax, PathCollection)])
    lines = np.array(of_kind(ax, LineCollection)[0].get_segments())
    assert all((np.abs(nodes - end).sum(axis=1) < 1e-9).any() for end in lines.reshape(-1, 2))
    tips = np.array([path.vertices[0] for path in of_kind(ax, PolyCollection)[0].get_paths()])
    targets = ax.transData.transform(lines[:, 1])
    assert len(tips) > 10 and np.linalg.norm(tips[:, None] - targets, axis=2).min(axis=1).max() < 9


def test_undirected_ties_have_no_heads(ax):
    graph = nx.karate_club_graph()
    assert not of_kind(slpm.plot.positions(euclidean(graph), data=graph, ax=ax), PolyCollection)


def test_an_arrow_points_where_its_fact_rises(plane_result, ax):
    x, y = plane_result.row_position.values[:, :2].T
    noise = np.random.default_rng(0).normal(size=80)
    facts = {"$up": 3 * x - 4 * y, "noise": noise, "sort": ["a", "b"] * 40, "one": [1] * 80}
    result = slpm.layout(slpm.annotate(plane_result, facts, side="row"))
    slpm.plot.positions(result, arrows=["$up", "noise"], ax=ax)
    up, idle = (np.subtract(text.xy, [x.mean(), y.mean()]) for text in ax.texts)
    np.testing.assert_allclose(up / np.linalg.norm(up), [0.6, -0.8])
    assert np.linalg.norm(idle) < np.linalg.norm(up) / 3 and len(ax.patches) == 2
    for name, message in (("sort", "are numbers"), ("one", "vary"), ("depth", "no 'depth'")):
        with pytest.raises(ValueError, match=message):
            slpm.plot.positions(result, arrows=name, ax=ax)


def test_names_without_room_are_left_out(plane_result, ax):
    names = [f"a very long and quite needless name of row {n}" for n in range(80)]
    columns = [f"an equally needless name of column {n}" for n in range(80)]
    ax.figure.set_size_inches(4, 3)
    slpm.plot.positions(plane_result.assign_coords(row=names, column=columns), labels=True, ax=ax)
    assert overlaps(ax, ax.texts) == 0
    assert 10 < sum(text.get_visible() for text in ax.texts) < 160


def test_forty_coefficients(plane, ax):
    rng = np.random.default_rng(0)
    covariates = {f"covariate {n}": rng.normal(size=(30, 30)) for n in range(40)}
    result = euclidean(plane.weight.values[:30, :30], n_dimensions=0, covariates=covariates)
    names = slpm.plot.coefficients(result, ax=ax).get_yticklabels()
    assert overlaps(ax, names) == 0 and sum(name.get_visible() for name in names) == 40


def test_slopes(plane_result):
    rng = np.random.default_rng(0)
    heat, response = rng.normal(size=40), np.linspace(-1, 1, 12)
    counts = rng.poisson(np.exp(2 + np.outer(heat, response)))
    covariates = {"heat": slpm.slopes(heat)}
    result = euclidean(counts, family="negative_binomial", n_dimensions=0, covariates=covariates)
    (ax,) = slpm.plot.slopes(result, figure=Figure()).axes
    drawn = of_kind(ax, PathCollection)[0].get_offsets()[:, 0]
    np.testing.assert_allclose(drawn, np.sort(result.column_slope.values.ravel())[::-1])
    assert ax.get_yticklabels()[0].get_text() == "11" and ax.get_title().startswith("heat")
    with pytest.raises(ValueError, match="and not on 'rain'"):
        slpm.plot.slopes(result, "rain")
    with pytest.raises(ValueError, match="no slopes"):
        slpm.plot.slopes(plane_result)


def test_a_name_keeps_off_the_other_nodes(plane_result, ax):
    (nodes,) = slpm.plot.positions(plane_result, side="row", labels=10, ax=ax).collections
    ax.figure.canvas.draw()
    centres = ax.transData.transform(nodes.get_offsets())
    assert len(ax.texts) == 10
    assert sum(text.get_window_extent().count_contains(centres) for text in ax.texts) == 0


def test_columns_are_shown_with_the_arrows_of_the_rows(plane_result, ax):
    facts = {"east": plane_result.row_position.values[:, 0]}
    result = slpm.annotate(plane_result, facts, side="row")
    (name,) = slpm.plot.positions(result, side="column", arrows="east", ax=ax).texts
    assert name.xy[0] > 0 and abs(name.xy[1]) < 0.2 * name.xy[0]


def test_a_missing_number_has_a_key(plane_result, ax):
    result = slpm.annotate(plane_result, {"age": [np.nan, *np.linspace(0, 1, 79)]}, side="row")
    key = slpm.plot.positions(result, color="age", side="row", ax=ax).get_legend()
    assert [text.get_text() for text in key.get_texts()] == ["(not known)"]


def test_a_path_is_dotted_where_its_node_has_no_edge(ax):
    weight = in_slices(20, "undirected", time=4, speed=0.3).weight
    weight[3, 5], weight[3, :, 5] = 0, 0
    result = euclidean(weight, n_dimensions=2)
    slpm.plot.trajectories(result, result.row.values[5], ax=ax)
    solid, dotted = ax.lines[:2]
    assert np.isnan(solid.get_xdata()).tolist() == [False, False, False, True]
    assert dotted.get_linestyle() == ":" and "no edge" in ax.get_title()
