"""Random networks come back equal from every format, however the file was saved."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slpm
from slpm._files import table, tidy_table

from writers import WRITERS, as_frame, network

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WORDS = st.text("abcXYZéßж中 ._-+#%/", min_size=1, max_size=6).map(lambda text: f"q{text}z")
NAMES = st.lists(WORDS.filter(lambda word: "  " not in word), min_size=14, max_size=14, unique=True)
BINARY = ("gz", "xlsx", "tenx", "npz", "npy", "nc", "parquet", "feather")
SAVED_AGAIN = {
    "mark and Windows lines": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac lines": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "compressed": lambda text: gzip.compress(text.encode(), mtime=0),
    "spaces and empty lines": lambda text: (text.replace("\n", " \n") + "\n\n").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
}


def assert_comes_back(path, name, frame, kind):
    if (first := WRITERS[name].labels) != "own":
        frame = pd.DataFrame(
            frame.values, *([str(n + int(first)) for n in range(size)] for size in frame.shape)
        )
    found_kind, found = as_frame(slpm.read(path))
    assert (found_kind, found.shape) == (kind, frame.shape)
    # A worksheet keeps 16 digits.
    tolerance = 1e-15 * name.endswith("xlsx")
    np.testing.assert_allclose(found.loc[frame.index, frame.columns], frame, rtol=tolerance)


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=6)
@given(data=st.data(), seed=st.integers(0, 2**32), names=NAMES, n_rows=st.integers(6, 9))
def test_every_format(tmp_path_factory, name, data, seed, names, n_rows):
    kind = data.draw(st.sampled_from(WRITERS[name].kinds))
    path, frame = tmp_path_factory.mktemp("net") / name, network(kind, seed, names, (n_rows, 5))
    WRITERS[name].write(path, frame, kind)
    assert_comes_back(path, name, frame, kind)


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith(BINARY)])
def test_every_text_format_saved_again(tmp_path, name):
    kind, path = WRITERS[name].kinds[-1], tmp_path / name
    frame = network(kind, 0, [f"Zoë {n}" for n in range(12)])
    WRITERS[name].write(path, frame, kind)
    text = path.read_text(encoding="utf-8")
    for save in SAVED_AGAIN.values():
        path.write_bytes(save(text))
        assert_comes_back(path, name, frame, kind)


@pytest.mark.parametrize(
    "name",
    ["matrix.csv", "semicolons.csv.gz", "annotated.tsv", "edges.csv", "gephi.csv", "out.konect"],
)
def test_long_tables_in_parts(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tidy_table, "_BYTES_A_THREAD", 300)
    monkeypatch.setattr(table, "_HEAD_ROWS", 25)
    kind, path = WRITERS[name].kinds[0], tmp_path / name
    frame = network(kind, 1, size=(40, 6))
    WRITERS[name].write(path, frame, kind)
    if name != "annotated.tsv":  # which has a footnote
        monkeypatch.delattr(table.Table, "_by_blocks")
    assert_comes_back(path, name, frame, kind)


@pytest.mark.parametrize(
    ("late", "outcome"),
    [
        ("007,7,2", ["007", "7", 2]),
        ("+7,7,2", ["+7", "7", 2]),
        ("7.0,x,2", ["7.0", "x", 2]),
        ("7,NA,2", "line 402: a node is 'NA'"),
        ('" a b ",\xa0c,NA', ["a b", "c", -1]),
        ("3,4,..", ["3", "4", -1]),
        ("# a comment\n3,4,5", ["3", "4", 5]),
        ("3,4,5\nSource: our count", ["3", "4", 5]),
        ("3,4", "line 402 has 2 cells"),
        ("3,4,5,6", "line 402 has 4 cells"),
        ("3,,5", "line 402: a node has no label"),
        ("3,4,1e", "line 402: '1e' is not a number"),
        ('3,"4,5\n3,4,5', "line 403"),
    ],
)
def test_what_comes_late_in_a_long_table(tmp_path, late, outcome):
    path = tmp_path / "edges.csv"
    path.write_text("from,to,n\n" + "".join(f"{n},{n + 1},2\n" for n in range(400)) + late, "utf-8")
    if isinstance(outcome, str):
        with pytest.raises(ValueError, match=outcome):
            slpm.read(path)
    else:
        frame = slpm.read(path).frame.astype(object).fillna(-1)
        assert (len(frame), frame.iloc[-1].tolist()) == (401, outcome)
