"""A network written in each format and layout that slpm reads."""

import gzip
import json
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io
import xarray as xr
from scipy import sparse

from slpm._network.network import as_network

WRITERS = {}
UNIPARTITE = ("directed", "undirected")


class Writer(NamedTuple):
    write: object
    kinds: tuple
    labels: str  # "own", or the number from which the format counts its nodes


def writer(name, kinds=("bipartite", *UNIPARTITE), labels="own"):
    return lambda write: WRITERS.setdefault(name, Writer(write, kinds, labels)).write


def network(kind, seed, names=None, size=(7, 5)):
    """Every node has an edge, and a directed network has ties both ways and one way."""
    rng = np.random.default_rng(seed)
    m, n = size if kind == "bipartite" else (size[0], size[0])
    x = rng.lognormal(2, 1, (m, n)).round(rng.integers(0, 18)) + 1
    kept = rng.random((m, n)) < 0.6
    kept[np.arange(max(m, n)) % m, (np.arange(max(m, n)) + 1) % n] = True
    if kind != "bipartite":
        kept[1, 0], x[1, 0] = True, x[0, 1] + 1
        np.fill_diagonal(kept, False)
    x *= kept
    x = np.triu(x) + np.triu(x).T if kind == "undirected" else x
    names = names or [f"n{i}" for i in range(m + n)]
    return pd.DataFrame(x, names[:m], names[m : m + n] if kind == "bipartite" else names[:m])


def as_frame(data, **options):
    """What slpm takes the data for: its kind, and its weights by label."""
    found = as_network(data, **options)
    values = found.values.toarray() if sparse.issparse(found.values) else np.array(found.values)
    labels = ([str(label) for label in axis.index] for axis in found.axes)
    return found.kind, pd.DataFrame(values.astype(float), *labels)


def lines(frame, kind):
    """Row number, column number and weight, with an undirected pair once."""
    x = np.triu(frame.values) if kind == "undirected" else frame.values
    return [(i, j, float(x[i, j])) for i, j in zip(*x.nonzero(), strict=True)]


def edges(frame, kind):
    named = [(frame.index[i], frame.columns[j], w) for i, j, w in lines(frame, kind)]
    return pd.DataFrame(named, columns=["source", "target", "weight"])


def graph(frame, kind, key="weight"):
    made = nx.DiGraph() if kind == "directed" else nx.Graph()
    for side, labels in enumerate(frame.axes):
        made.add_nodes_from(labels, **{"bipartite": side} if kind == "bipartite" else {})
    made.add_weighted_edges_from(edges(frame, kind).values.tolist(), key)
    return made


def numbered(frame, kind, shift=0):
    return [f"{i + 1} {j + 1 + shift} {w!r}" for i, j, w in lines(frame, kind)]


def quoted(labels):
    return " ".join(f'"{label}"' for label in labels)


def save(path, *rows):
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")


@writer("matrix.csv")
def _(path, frame, kind):
    frame.to_csv(path)


@writer("semicolons.csv.gz")
def _(path, frame, kind):
    text = frame.to_csv(sep=";", decimal=",", float_format="%.20f")
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


@writer("annotated.tsv")
def _(path, frame, kind):
    table = frame.assign(Everything=frame.sum(axis=1))
    table.loc["World"] = table.sum()
    table.insert(0, "Length", 900 + np.arange(len(table)))
    table = table.assign(taxonomy="k__Made; p__Up").rename_axis("id")
    save(path, "# made up", table.to_csv(sep="\t"), "Source: our own count")


@writer("matrix.xlsx")
def _(path, frame, kind):
    frame.to_excel(path, startrow=1, startcol=1)


@writer("triangle.csv", ["undirected"])
def _(path, frame, kind):
    frame.where(np.tri(len(frame), dtype=bool)).to_csv(path, na_rep="-")


@writer("edges.csv")
def _(path, frame, kind):
    edges(frame, "either way").to_csv(path)


@writer("gephi.csv", UNIPARTITE)
def _(path, frame, kind):
    table = edges(frame, kind).rename(columns=str.title)
    table.assign(Type=kind.title(), Id=table.index, Label="").to_csv(path, index=False)


@writer("networkx.edgelist", ["bipartite", "directed"])
def _(path, frame, kind):
    nx.write_edgelist(graph(frame, kind), path, delimiter="\t")


@writer("graph.graphml")
def _(path, frame, kind):
    nx.write_graphml(graph(frame, kind), path)


@writer("graph.gexf")
def _(path, frame, kind):
    made = graph(frame, kind)
    nx.write_gexf(nx.convert_node_labels_to_integers(made, label_attribute="label"), path)


@writer("graph.gml")
def _(path, frame, kind):
    nx.write_gml(graph(frame, kind, "value"), path)


@writer("pajek.net")
def _(path, frame, kind):
    first = len(frame) * (kind == "bipartite")
    labels = [*frame.index[:first], *frame.columns]
    vertices = (f'{n} "{label}" 0.1 0.2' for n, label in enumerate(labels, 1))
    section = "*Arcs" if kind == "directed" else "*Edges"
    heading = f"*Vertices {len(labels)} {first or ''}"
    save(path, heading, *vertices, section, *numbered(frame, kind, first))


@writer("pajek.mat", labels="1", kinds=UNIPARTITE)
def _(path, frame, kind):
    rows = (" ".join(map(repr, row)) for row in frame.values.tolist())
    save(path, f"*Vertices {len(frame)}", "*Matrix", *rows)


@writer("full.dl")
def _(path, frame, kind):
    size = "NR={}, NC={}".format(*frame.shape) if kind == "bipartite" else f"N={len(frame)}"
    labels = "ROW LABELS:", quoted(frame.index), "COLUMN LABELS:", quoted(frame.columns)
    save(path, f"DL {size}", *labels, "DATA:", *map(repr, frame.values.ravel().tolist()))


@writer("half.dl", ["undirected"])
def _(path, frame, kind):
    rows = (
        " ".join([f'"{label}"', *map(repr, frame.values[i, : i + 1].tolist())])
        for i, label in enumerate(frame.index)
    )
    heading = f"dl n = {len(frame)} format = lowerhalf labels embedded data:"
    save(path, heading, quoted(frame.columns), *rows)


@writer("edges.dl")
def _(path, frame, kind):
    size = "nr={} nc={} format=edgelist2" if kind == "bipartite" else "n={} format=edgelist1"
    listed = (f'"{a}" "{b}" {w!r}' for a, b, w in edges(frame, "either way").values.tolist())
    save(path, "dl " + size.format(*frame.shape), "labels embedded:", "data:", *listed)


@writer("out.konect", labels="1")
def _(path, frame, kind):
    word = {"bipartite": "bip", "directed": "asym", "undirected": "sym"}[kind]
    listed = [f"{line} {1_500_000_000 + n}" for n, line in enumerate(numbered(frame, kind))]
    save(path, f"% {word} posweighted", f"% {len(listed)} {len(frame)} {frame.shape[1]}", *listed)


@writer("snap.txt", UNIPARTITE, labels="1")
def _(path, frame, kind):
    listed = (line.replace(" ", "\t") for line in numbered(frame, kind))
    save(path, f"# {kind.title()} graph: made.txt", "# FromNodeId\tToNodeId\tWeight", *listed)


@writer("expression.gct", ["bipartite"])
def _(path, frame, kind):
    table = frame.rename_axis("NAME")
    table.insert(0, "Description", "na")
    save(path, "#1.2", "{}\t{}".format(*frame.shape), table.to_csv(sep="\t"))


@writer("tenx", ["bipartite"])
def _(path, frame, kind):
    path.mkdir(exist_ok=True)
    scipy.io.mmwrite(path / "S1_matrix.mtx", sparse.coo_array(frame.values), precision=17)
    save(path / "S1_genes.tsv", *(f"{label}\tsymbol" for label in frame.index))
    save(path / "S1_barcodes.tsv", *frame.columns)


@writer("sparse.mtx", ["bipartite", "undirected"], labels="0")
def _(path, frame, kind):
    symmetry = "general" if kind == "bipartite" else "symmetric"
    scipy.io.mmwrite(path, sparse.coo_array(frame.values), precision=17, symmetry=symmetry)


@writer("dense.mtx", ["bipartite", "undirected"], labels="0")
def _(path, frame, kind):
    symmetry = "general" if kind == "bipartite" else "symmetric"
    scipy.io.mmwrite(path, frame.values, precision=17, symmetry=symmetry)


@writer("sparse.npz", ["bipartite", "undirected"], labels="0")
def _(path, frame, kind):
    sparse.save_npz(path, sparse.csc_array(frame.values))


@writer("dense.npy", ["bipartite", "undirected"], labels="0")
def _(path, frame, kind):
    np.save(path, frame.values)


@writer("matrix.nc")
def _(path, frame, kind):
    xr.DataArray(frame.values, [list(frame.index), list(frame.columns)], ("a", "b")).to_netcdf(path)


@writer("classic.nc")
def _(path, frame, kind):
    labels = [[label.encode() for label in axis] for axis in frame.axes]
    xr.DataArray(frame.values, labels, ("a", "b")).to_netcdf(path, format="NETCDF3_CLASSIC")


@writer("links.json")
def _(path, frame, kind):
    data = nx.node_link_data(graph(frame, kind), edges="edges")
    path.write_text(json.dumps(data, indent=1, ensure_ascii=False), encoding="utf-8")


@writer("matrix.parquet")
def _(path, frame, kind):
    frame.to_parquet(path)


@writer("edges.feather", ["bipartite", "directed"])
def _(path, frame, kind):
    edges(frame, kind).to_feather(path)


@writer("json.biom", ["bipartite"])
def _(path, frame, kind):
    import biom

    table = json.loads(biom.Table(frame.values, *map(list, frame.axes)).to_json("a test"))
    table["data"] = [[int(i), int(j), x] for i, j, x in lines(frame, kind)]  # it keeps 6 decimals
    save(path, json.dumps(table, indent=1))
