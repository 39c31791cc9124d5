"""Files that hold a network over time or in layers."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import slpm
from slpm._network.slicing import as_sliced

from helpers import fit, in_slices


@pytest.fixture
def read(tmp_path):
    def read(text, name="data.txt", **options):
        (tmp_path / name).write_text(text)
        return slpm.read(tmp_path / name, **options)

    return read


def edges(data):
    """For each slice, its weights by the two labels run together."""
    sliced = as_sliced(data)
    rows, columns = (axis.index for axis in sliced.axes)
    found = {}
    for label, values in zip(sliced.labels, sliced.values, strict=True):
        own = sparse.coo_array(values)
        pairs = (
            (f"{rows[i]}{columns[j]}", x) for i, j, x in zip(*own.coords, own.data, strict=True)
        )
        once = sliced.nodes.kind == "undirected"
        found[label] = {pair: x for pair, x in pairs if x > 0 and not (once and pair > pair[::-1])}
    return found


LOG = "from,when,to,n\na,10,b,2\nb,9,c,3\nc,10,a,4\n"


def test_a_column_by_its_name_or_number(read):
    expected = {9: {"bc": 3}, 10: {"ab": 2, "ca": 4}}
    for time in ("when", 2):
        assert edges(data := read(LOG, time=time)) == expected and data.time == "when"
    assert list(edges(read(LOG, layers="when"))) == ["10", "9"]
    assert edges(read(LOG, time="when", period=20)) == {0: expected[9] | expected[10]}


def test_dates_in_a_workbook(tmp_path):
    days = pd.to_datetime(["2020-02-01 00:00", "2020-01-02 13:00", "2020-01-31 00:00"])
    frame = pd.DataFrame({"day": days, "from": list("abc"), "to": list("bca")})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    found = edges(slpm.read(tmp_path / "a.xlsx", time="day", period="month"))
    assert {day.month: own for day, own in found.items()} == {1: {"bc": 1, "ca": 1}, 2: {"ab": 1}}


@pytest.mark.parametrize("groups", ["", "\tA\tB"])
@pytest.mark.parametrize("time", [1, "t"])
def test_a_log_of_contacts(read, groups, time):
    text = "".join(f"{20 * n}\t{1 + n % 2}\t{2 + n % 2}{groups}\n" for n in range(1, 11))
    data = read(text, time=time, period=120)
    assert edges(data) == {0: {"12": 2, "23": 3}, 120: {"12": 3, "23": 2}}
    assert data.time == ("time" if time == 1 else "t")


def test_konect(read):
    text = "% asym positive\n1 2 5 100\n2 3 1 100\n3 1 2 7\n"
    for time in (4, "time"):
        assert edges(read(text, time=time)) == {7: {"31": 2}, 100: {"12": 5, "23": 1}}


def test_a_multiplex_edge_list(read):
    text = "1 1 2 1.5\n1 2 3 1\n1 3 1 1\n2 1 3 4\n"
    for layers in (1, "layer"):
        assert edges(read(text, layers=layers)) == {
            "1": {"12": 1.5, "23": 1, "31": 1},
            "2": {"13": 4},
        }


MPX = """-- made up
#TYPE multiplex
#LAYERS
work,UNDIRECTED
help,DIRECTED
#ACTOR ATTRIBUTES
age,NUMERIC
#ACTORS
a,30
b,41
c,52
#VERTICES
d,work
#EDGE ATTRIBUTES
help,weight,NUMERIC
#EDGES
a,b,work
b,a,work
b,c,help,3
"""


def test_multinet(read):
    assert edges(data := read(MPX)) == {"work": {"ab": 1, "ba": 1}, "help": {"bc": 3}}
    assert set(data["work"]) == {"a", "b", "d"} and data["help"].nodes["c"] == {"age": 52}
    assert list(read(MPX, layer="help").edges) == [("b", "c")]
    assert edges(read("a,b,x\nb,c,y\n", "short.mpx")) == {"x": {"ab": 1}, "y": {"bc": 1}}
    with pytest.warns(UserWarning, match="1 edges run from one layer to another"):
        data = read("#TYPE\nmultilayer\n#EDGES\na,x,b,x\na,x,a,y\nb,y,c,y\n")
    assert edges(data) == {"x": {"ab": 1}, "y": {"bc": 1}}


@pytest.mark.parametrize(
    "text",
    [
        '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcs :1 "10"\n1 2 5\n*Arcs :2 "9"\n3 1 2\n',
        '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Matrix 1: "10"\n0 5 0\n0 0 0\n0 0 0\n'
        '*Matrix 2: "9"\n0 0 0\n0 0 0\n2 0 0\n',
        "DL N=3 NM=2\nLABELS:\na b c\nLEVEL LABELS:\n10 9\n"
        "DATA:\n0 5 0 0 0 0 0 1e38 0\n0 0 0 0 0 0 2 0 0\n",
        "DL N=3 NM=2 FORMAT=EDGELIST1\nLABELS:\na b c\nMATRIX LABELS:\n10 9\n"
        "DATA:\n1 2 5\n!\n3 1 2\n",
    ],
)
def test_several_matrices(read, text):
    assert edges(read(text, time="wave")) == {9: {"ca": 2}, 10: {"ab": 5}}
    assert list(edges(read(text, layers="tie"))) == ["10", "9"]
    with pytest.raises(ValueError, match="To read them all"):
        read(text)


def gexf(nodes="", edges="", graph=""):
    return f"""<gexf xmlns="http://gexf.net/1.3"><graph mode="dynamic" {graph}>
    <attributes class="edge" mode="dynamic"><attribute id="weight" title="Weight" type="float"/>
    </attributes><nodes><node id="0" label="a"/><node id="1" label="b"/>
    <node id="2" label="c" {nodes}/></nodes><edges>{edges}</edges></graph></gexf>"""


CHANGING = """<edge source="0" target="1"><attvalues>
<attvalue for="weight" value="40" start="1" end="2"/>
<attvalue for="weight" value="7" start="2" end="3"/></attvalues></edge>
<edge source="1" target="2" weight="5"/>"""


def test_gexf_with_intervals(read):
    data = read(gexf('start="2"', CHANGING), time="t")
    assert edges(data) == {1: {"ab": 40}, 2: {"ab": 7, "bc": 5}, 3: {"ab": 7, "bc": 5}}
    assert set(data[1]) == {"a", "b"}
    with pytest.warns(UserWarning, match="change over time, and their values were summed"):
        assert read(gexf("", CHANGING))["a"]["b"]["weight"] == 47


def test_gexf_with_stamps(read):
    spells = "".join(f'<spell timestamp="2020-{day}"/>' for day in ("01-05", "01-20", "02-01"))
    lines = f'<edge source="0" target="1"><spells>{spells}</spells></edge>'
    lines += '<edge source="1" target="2" timestamps="&lt;[2020-02-03]&gt;"/>'
    found = edges(read(gexf("", lines, 'timeformat="date"'), time="month", period="month"))
    assert list(found.values()) == [{"ab": 2}, {"ab": 1, "bc": 1}]


def spells(*spans, tag="spell"):
    each = "".join(f"<{tag} {span}/>" for span in spans)
    return f"<{tag}s>{each}</{tag}s>"


def weights(*values):
    each = "".join(f'<attvalue for="weight" value="{x}" {span}/>' for x, span in values)
    return f"<attvalues>{each}</attvalues>"


def between(start, end):
    return f'start="{start}" end="{end}"'


STAMPS = '<edge source="1" target="2" timestamps="&lt;[1, 2, 3, 4]&gt;"/>'


@pytest.mark.parametrize(
    ("own", "within", "expected"),
    [
        (between(1, 4), spells(between(1, 1), between(4, 4)), [5, 0, 0, 5]),
        ("", spells(between(1, 3), between(2, 4)), [5, 5, 5, 5]),
        ("", spells(between(1, 2), between(2, 3), between(1, 2)), [5, 5, 5, 0]),
        ("", spells('end="1"', 'start="3"', tag="slice"), [5, 0, 5, 5]),
        ('startopen="1" endopen="4"', "", [0, 5, 5, 0]),
        ("", weights((2, between(1, 3)), (7, 'start="3"')), [2, 2, 7, 7]),
        ("", weights((2, between(1, 4))) + spells('end="1"', 'start="4"'), [2, 0, 0, 2]),
        ("", weights((2, ""), (7, between(2, 3))), [2, 7, 7, 2]),
    ],
)
def test_gexf_spells_and_values(read, own, within, expected):
    edge = f'<edge source="0" target="1" weight="5" {own}>{within}</edge>'
    found = edges(read(gexf("", edge + STAMPS), time="t"))
    assert [own.get("ab", 0) for own in found.values()] == expected


def test_gexf_within_one_period(read):
    values = weights((2, between(1, 1)), (7, between(2, 2))) + spells(between(2, 3))
    lines = f'<edge source="0" target="1">{values}</edge>'
    lines += f'<edge source="1" target="2">{spells(between(1, 3), between(2, 4))}</edge>'
    assert edges(read(gexf("", lines), time="t", period=10)) == {0: {"ab": 7, "bc": 1}}


def test_gexf_that_breaks_its_rules(read):
    both = weights((2, between(1, 3)), (7, between(2, 4)))
    with pytest.raises(ValueError, match="from '0' to '1' has two weights at one time"):
        read(gexf("", f'<edge source="0" target="1">{both}</edge>'), time="t")
    with pytest.raises(ValueError, match="ends at '1', before its start at '2'"):
        read(gexf("", f'<edge source="0" target="1" {between(2, 1)}/>'), time="t")
    with pytest.warns(UserWarning, match="1 edges hold in no period"):
        read(gexf('start="3"', '<edge source="0" target="2" end="2"/>'), time="t")


@pytest.mark.parametrize("title", ["count", "Weight", "weight"])
def test_a_changing_weight_of_any_name_is_summed(read, title):
    text = gexf("", CHANGING.partition("\n<edge")[0]).replace('"weight"', '"0"')
    text = text.replace('"Weight"', f'"{title}"')
    if title != "count":
        text = text.replace('target="1">', 'target="1" weight="1">')
    with pytest.warns(UserWarning, match="their values were summed"):
        assert read(text)["a"]["b"]["weight"] == 47


def test_the_time_zone_of_gexf(read):
    lines = '<edge source="0" target="1" timestamp="2021-01-01T23:00:00"/>'
    lines += '<edge source="1" target="2" timestamp="2021-01-02T06:00:00Z"/>'
    found = edges(read(gexf("", lines, 'timezone="America/Los_Angeles"'), time="t", period="day"))
    assert found == {pd.Timestamp("2021-01-01", tz="America/Los_Angeles"): {"ab": 1, "bc": 1}}
    with pytest.warns(UserWarning, match="UTC was taken"):
        assert len(read(gexf("", lines), time="t", period="day")) == 2
    with pytest.raises(ValueError, match="time zone 'Mars' is not"):
        read(gexf("", lines, 'timezone="Mars"'), time="t")


def test_gexf_from_networkx(tmp_path):
    graph = nx.DiGraph(mode="dynamic")
    graph.add_edge("a", "b", weight=2.0, spells=[(1, 1), (3, 4)])
    graph.add_edge("b", "c", weight=3.0, start=4)
    nx.write_gexf(graph, tmp_path / "a.gexf")
    found = edges(slpm.read(tmp_path / "a.gexf", time="t", period=1))
    assert found == {1: {"ab": 2}, 2: {}, 3: {"ab": 2}, 4: {"ab": 2, "bc": 3}}


@pytest.mark.parametrize("chunks", [None, 4])
def test_netcdf(tmp_path, chunks):
    weight = in_slices(8, time=3).weight.rename(time="year").transpose("row", "year", "column")
    weight.to_netcdf(tmp_path / "a.nc")
    data = slpm.read(tmp_path / "a.nc", time="year", chunks=chunks)
    np.testing.assert_array_equal(data, weight)
    assert fit(data).attrs["slices"] == "year"
    with pytest.raises(ValueError, match="no axis 'day'"):
        slpm.read(tmp_path / "a.nc", time="day")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LOG, {"time": "day"}, "no column 'day'"),
        (LOG.replace("\n", " kg\n"), {"time": "when"}, "not clear that 'n kg' is their weight"),
        (LOG, {"period": 5}, "give that too"),
        (LOG, {"time": "when", "layout": "matrix"}, "only for an edge list"),
        (LOG.replace("9", ""), {"time": "when"}, "line 3: the column 'when' is empty"),
        ("1 2 3\n2 3 4\n3 1 2\n", {"time": "t"}, "number of the column"),
        ("graph [ node [ id 1 ] ]", {"time": "t"}, "does not apply to GML"),
        (gexf("", '<edge source="0" target="1"/>'), {"time": "t"}, "no node or edge has a time"),
        (MPX.replace("help,3", "help"), {}, "line 19 has 0 attributes"),
        (MPX, {"layer": "work", "layers": "tie"}, "picks one network"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)
