import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slpm

from helpers import quick, untidy

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

LABELS = ["007", "7", "NA", "Zoë"]


def fitted(rows, columns=None):
    kind = "bipartite" if columns else "directed"
    x = untidy(len(rows), len(columns or rows))
    return quick(pd.DataFrame(x, rows, columns or rows), network=kind)


@pytest.fixture(scope="module")
def four():
    return fitted(LABELS)


@pytest.mark.parametrize(
    "text",
    [
        "id,team,age\nZoë,d,4.5\n7,b,2\n007,a,1\nNA,c,\n",
        "team;age;id\nd;4,5;Zoë\nb;2;7\na;1;007\nc;NA;NA\nx;9;other\n",
        '"","id","team","age"\n"1","Zoë","d",4.5\n"2","7","b",2\n"3","007","a",1\n"4","NA","c",NA\n',
        "team\tage\nZoë\td\t4.5\n7\tb\t2\n007\ta\t1\nNA\tc\tNA\n",
    ],
)
def test_a_file(four, tmp_path, text):
    (path := tmp_path / "nodes.csv").write_text(text, "utf-8")
    result = slpm.annotate(four, path)
    assert [*result.team.values] == [*result.team_column.values] == [*"abcd"]
    np.testing.assert_array_equal(result.age, [1, 2, np.nan, 4.5])
    assert {*result.coords} - {*four.coords} == {"team", "team_column", "age", "age_column"}
    slpm.save(result, tmp_path / "r.nc")
    xr.testing.assert_identical(slpm.load(tmp_path / "r.nc"), result)


def test_a_file_without_a_header(four, tmp_path):
    (path := tmp_path / "nodes.txt").write_text("007\ta\n7\tb\nNA\t01\nZoë\td\n", "utf-8")
    with pytest.warns(UserWarning, match="no header"):
        assert [*slpm.annotate(four, path).column_2.values] == ["a", "b", "01", "d"]


def test_an_unreadable_file_names_no_option_that_annotate_lacks(four, tmp_path):
    (tmp_path / "facts.csv").write_bytes("name,group\n7,肠醋必肺\n".encode("gbk"))
    with pytest.raises(ValueError, match=r"not valid UTF-8.*European\. Save the table alone"):
        slpm.annotate(four, tmp_path / "facts.csv")


def test_a_workbook(four, tmp_path):
    frame = pd.DataFrame({"id": ["007", 7, "NA", "Zoë"], "code": ["01", "02", "03", "10"]})
    frame.to_excel(tmp_path / "nodes.xlsx", index=False)
    assert [*slpm.annotate(four, tmp_path / "nodes.xlsx").code.values] == [*frame.code]


def test_the_number_7_is_not_007(four):
    with pytest.warns(UserWarning, match=r"matched 1 of 4 nodes.*1 of its 2 lines.*'007'"):
        result = slpm.annotate(four, pd.DataFrame({"id": [7, 8], "n": [1, 2], "t": ["a", "b"]}))
    assert [*result.t.values] == ["", "a", "", ""] and result.t.n_matched == 1
    np.testing.assert_array_equal(result.n, [np.nan, 1, np.nan, np.nan])
    with pytest.warns(UserWarning, match="matched 1 of 4"):
        assert [*slpm.annotate(result, {"t": {"NA": "c"}}).t.values] == ["", "a", "c", ""]


def test_the_lines_numbers_are_not_taken_for_labels():
    result = fitted([0, 1, 2, 3])
    table = pd.DataFrame({"group": [1, 1, 2, 2], "id": [3, 2, 1, 0]})
    assert [*slpm.annotate(result, table).group.values] == [2, 2, 1, 1]
    assert [*slpm.annotate(result, table[["group"]]).group.values] == [1, 1, 2, 2]
    with pytest.raises(ValueError, match="No column"):
        slpm.annotate(result, pd.DataFrame({"id": ["a", "b"], "t": ["x", "y"]}))


def test_two_numbered_sides():
    result = fitted([1, 2, 3], [1, 2, 3])
    table = pd.DataFrame({"id": [1, 2, 3], "t": [*"abc"]})
    with pytest.raises(ValueError, match="side"):
        slpm.annotate(result, table)
    result = slpm.annotate(slpm.annotate(result, table, side="column"), table[::-1], side="row")
    assert (result.t.dims, result.t_row.dims) == (("column",), ("row",))
    assert [*slpm.node_table(result).t] == [*"abcabc"]


def test_columns_under_rs_names_get_their_rows_facts():
    frame = pd.DataFrame(untidy(3, 3), ["1", "2", "3"], ["V1", "V2", "V3"])
    result = slpm.annotate(
        quick(frame, network="directed"), pd.Series({3: "c", 1: "a", 2: "b"}, name="t")
    )
    assert [*result.t_column.values] == [*"abc"]


def test_the_results_own_names_are_left_alone(four, tmp_path):
    table = pd.DataFrame(
        {
            "precision": pd.Categorical(["a", None, "b", "a"]),
            "row": pd.array([1, None, 3, 4], "Int64"),
            "born": pd.to_datetime(["2020-01-01"] * 4),
        },
        LABELS,
    )
    result = slpm.annotate(four, table)
    xr.testing.assert_identical(slpm.predict(result).variable, slpm.predict(four).variable)
    assert [*result.node_precision.values] == ["a", "", "b", "a"] and result.node_row[3] == 4
    slpm.save(result, tmp_path / "r.nc")
    xr.testing.assert_identical(slpm.load(tmp_path / "r.nc"), result)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"id": [*LABELS, "7"], "t": [*"abcde"]}), "several lines.*'7'"),
        (pd.DataFrame({"id": LABELS}), "no column of facts"),
        (pd.Series([*"abcd"], LABELS), "name"),
        (pd.DataFrame([[1, 2]], ["7"], ["t", "t"]), "several columns"),
    ],
)
def test_refusals(four, table, message):
    with pytest.raises(ValueError, match=message):
        slpm.annotate(four, table)
