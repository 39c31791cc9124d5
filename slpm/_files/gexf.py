"""GEXF: one graph, a graph for each kind of edge, or a graph for each period."""

import io
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from slpm._arrays import Floats
from slpm._files.gexf_times import (
    Span,
    Timeline,
    common,
    has_times,
    merged,
    one_after_another,
    remove_times,
    values_of,
)
from slpm._files.graph_lists import choose_layer, one_or_all, weight_of
from slpm._files.graph_writers import CREATOR
from slpm._files.graphs import (
    Option,
    chosen_weight,
    known_type,
    labelled,
    one_direction,
    parsing,
    weighed,
    with_gaps,
    within,
    xml_of,
)
from slpm._network.guesses.attributes import weight_key
from slpm._network.stack import Slices
from slpm._network.third_axis import Slicing
from slpm._notify import warn

_KINDS = "it is GEXF with several kinds of edge"


def _of_kind(root: Element, kind: str) -> Element:
    root = deepcopy(root)
    for holder in root.findall(".//{*}edges"):
        holder[:] = [edge for edge in holder if edge.get("kind", "") == kind]
    with parsing("GEXF"):
        for element in root.findall("{*}graph"):
            one_direction(element, "defaultedgetype", "type")
    return root


def _parsed(root: Element) -> Any:
    """Without its times, and with the nodes under their ids."""
    remove_times(root)
    for attribute in root.findall(".//{*}attribute"):
        attribute.attrib.setdefault("title", attribute.get("id", ""))
        attribute.set("type", known_type(attribute.get("type", "")))
    with parsing("GEXF") as nx:
        return nx.read_gexf(
            io.BytesIO(within(root, "http://www.gexf.net/1.2draft")), version="1.2draft"
        )


def _edge_attributes(root: Element) -> dict[Any, Element]:
    """By their names. Gephi gives a weight that changes the id weight, whatever its title."""
    declared = root.findall("{*}graph/{*}attributes[@class='edge']/{*}attribute")
    by_name = {own.get("title", own.get("id")): own for own in declared}
    for own in declared:
        if "weight" in (own.get("id"), own.get("title", "").lower()):
            by_name["weight"] = own
    return by_name


def _sum_over_time(root: Element, name: Any) -> int:
    """Give each edge the sum of an attribute's values, and count those that had several."""
    key = _edge_attributes(root).get(name, Element("attribute")).get("id")
    n_summed = 0
    for edge in root.findall(".//{*}edge"):
        values = values_of(edge, key)
        total = format(sum(value for value, _ in values), ".17g")
        if len(values) > 1:
            n_summed += 1
            for _, element in values:
                element.set("value", total)
        if name == "weight" and any(has_times(element) for _, element in values):
            edge.set("weight", total)  # its own gives way to one that changes
    return n_summed


def _is_our_own(root: Element) -> bool:
    """Whether its labels are only for show, as they may be a fact about the nodes."""
    nodes = root.findall(".//{*}node")
    is_relabelled = any(node.get("label") != node.get("id") for node in nodes)
    return is_relabelled and root.findtext("{*}meta/{*}creator", "").startswith(f"{CREATOR} ")


def _one_graph(root: Element, kind: str, weight: Option) -> Any:
    root = _of_kind(root, kind)
    name = "weight" if weight == "auto" else weight
    if weight == "auto" and any(map(has_times, root.findall(".//{*}edge//{*}attvalue"))):
        edges = _parsed(deepcopy(root)).edges(data=True)
        name = weight_key([record for _, _, record in edges])[0]
    if n_summed := _sum_over_time(root, name):
        warn(
            f"The weights of {n_summed:,} edges change over time, and their values were summed.",
            "To keep the periods apart, give their axis a name with the `time` option.",
        )
    graph = weighed(_parsed(root), weight)
    return graph if _is_our_own(root) else labelled(graph)


def _weights(
    edge: Element, spells: list[Span], timeline: Timeline, attribute: Element, name: Any
) -> Floats:
    """In each period, the sum of the edge's weights that touch it during its `spells`."""
    values = values_of(edge, attribute.get("id"))
    timed = [(span, x) for x, own in values if has_times(own) for span in timeline.spans_of(own)]
    default = attribute.findtext("{*}default")
    if not timed:
        default = (edge.get("weight") if name == "weight" else None) or default or "1"
    still = [x for x, own in values if not has_times(own)]
    usual = still[0] if still else weight_of(default or "0", "an edge")
    totals = np.zeros(len(timeline.labels))
    is_given = np.zeros(len(totals), bool)
    where = f"the edge from {edge.get('source')!r} to {edge.get('target')!r}"
    for span, value in one_after_another(timed, where):
        is_touched = timeline.counts(common([span], spells)) > 0
        totals[is_touched] += value
        is_given |= is_touched
    counts = timeline.counts(spells)
    is_usual = (counts > 0) & ~is_given
    totals[is_usual] = usual * counts[is_usual]
    return totals


def _over_time(root: Element, weight: Option, slicing: Slicing, period: Any) -> Slices:
    """An edge holds only while both of its nodes do."""
    timeline = Timeline(root, slicing.name, period)
    whole = _parsed(deepcopy(root))
    name = chosen_weight([record for _, _, record in whole.edges(data=True)], weight)
    attribute = _edge_attributes(root).get(name, Element("attribute"))
    nodes = type(whole)()
    nodes.add_nodes_from(whole.nodes(data=True))
    nodes = labelled(with_gaps(nodes))
    label_of = dict(zip(whole, nodes, strict=True))
    lives = {node.get("id"): merged(timeline.spans_of(node)) for node in root.findall(".//{*}node")}
    always = timeline.spans_of(Element("node"))
    graphs = [type(nodes)() for _ in timeline.labels]
    for node, label in label_of.items():
        for number in np.flatnonzero(timeline.counts(lives.get(node, always))):
            graphs[number].add_nodes_from([(label, nodes.nodes[label])])
    n_lost = 0
    for edge in root.findall(".//{*}edge"):
        ends = edge.get("source"), edge.get("target")
        spells = merged(timeline.spans_of(edge))
        for end in ends:
            spells = common(spells, lives.get(end, always))
        if not timeline.counts(spells).any():
            n_lost += 1
        weights = _weights(edge, spells, timeline, attribute, name)
        for number in np.flatnonzero(weights):
            graphs[number].add_edge(*map(label_of.get, ends), weight=float(weights[number]))
    if n_lost:
        warn(f"{n_lost:,} edges hold in no period that has both their nodes, and were left out.")
    return Slices(dict(zip(timeline.labels, graphs, strict=True)), slicing)


def read_gexf(
    path: Path, weight: Option, layer: Option, slicing: Slicing | None, period: Any
) -> Any:
    root = xml_of(path, "GEXF")
    names = [edge.get("kind", "") for edge in root.findall(".//{*}edge")]
    kinds = {kind: kind for kind in names or [""]}
    if slicing is not None and slicing.is_time:
        return _over_time(
            _of_kind(root, choose_layer(kinds, layer, _KINDS)), weight, slicing, period
        )
    networks = {kind: partial(_one_graph, root, kind, weight) for kind in kinds}
    return one_or_all(networks, layer, slicing, _KINDS)
