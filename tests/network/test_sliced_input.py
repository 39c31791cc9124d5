"""Arrays, dicts and long tables as networks in slices."""

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import slpm
from slpm._network.slicing import as_sliced
from slpm._network.times.following import next_times

from helpers import KINDS, euclidean, fit, in_slices


def log(times, **options):
    n = len(times)
    frame = pd.DataFrame(
        {"from": (list("abc") * n)[:n], "to": (list("bca") * n)[:n], "when": times}
    )
    return as_sliced(slpm.EdgeList(frame, time="when", **options))


def totals(sliced):
    return [values.sum() for values in sliced.values]


@pytest.mark.parametrize("kind", KINDS)
def test_every_form_gives_the_same_slices(kind):
    weight = in_slices(8, kind, time=3).weight
    long = weight.to_dataframe().reset_index().query("weight > 0")[::-1]
    forms = [
        weight.transpose("row", "time", "column").isel(time=[2, 0, 1]),
        weight.copy(data=da.from_array(weight.values, (1, 5, 3))),
        {int(t): weight.sel(time=t, drop=True).to_pandas() for t in (3, 1, 2)},
        slpm.EdgeList(long, source="row", target="column", time="time"),
    ]
    for form in forms:
        sliced = as_sliced(form, "time")
        assert sliced.nodes.kind == kind and list(sliced.labels) == [1, 2, 3]
        rows, columns = (axis.index for axis in sliced.axes)
        found = [own.toarray() if sparse.issparse(own) else own for own in sliced.values]
        np.testing.assert_array_equal(found, weight.sel(row=list(rows), column=list(columns)))


def test_dask_gives_the_same_result():
    weight = in_slices(15, time=3).weight
    assert euclidean(weight.chunk({"time": 2, "row": 6})).identical(euclidean(weight))


def test_sparse_slices_stay_sparse_and_fit_alike():
    x = in_slices(15, time=3).weight.values
    given = {n: sparse.csr_array(own) for n, own in enumerate(x)}
    assert all(map(sparse.issparse, as_sliced(given, "t").values))
    ours, dense = (slpm.predict(euclidean(each, time="t")).values for each in (given, x))
    np.testing.assert_allclose(ours, dense, rtol=0.05, atol=0.02)


@pytest.mark.parametrize(
    ("times", "labels"),
    [
        (["10", "9", "2.5"], [2.5, 9, 10]),
        (["wave10", "wave9", "wave1"], ["wave1", "wave9", "wave10"]),
        (["13/01/2020", "02/01/2020"], pd.to_datetime(["2020-01-02", "2020-01-13"])),
        (["01/13/2020", "02/01/2020"], pd.to_datetime(["2020-01-13", "2020-02-01"])),
        (["Mar 2020", "Feb 2020"], pd.to_datetime(["2020-02-01", "2020-03-01"])),
        (["2020-W10", "2020-W09"], pd.to_datetime(["2020-02-24", "2020-03-02"])),
        (["10:00", "9:30"], pd.to_timedelta(["9:30:00", "10:00:00"])),
        (pd.Categorical(["late", "early"], ["early", "late"], True), ["early", "late"]),
    ],
)
def test_times_sort_as_times(times, labels):
    assert list(log(times).labels) == list(labels)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["01/02/2020", "03/02/2020"], {}, "day first or its month first"),
        (["13/02/2020", "02/13/2020"], {}, "has its day first, and"),
        (["01/02/20", "13/02/20"], {}, "which number is the year"),
        (["2020-01-01", "2020-02-30"], {}, "not a date"),
        (["2020-01-01 10:00+01:00", "2020-01-01 11:00"], {}, "Some times have a zone"),
        (["spring", "autumn"], {}, "use the layers option"),
        ([1, np.nan], {}, "is empty at index 1"),
        ([1, 2], {"period": "day"}, "unit is not known"),
        ([0, 10**6], {"period": 1}, "the most is 2,000"),
        ([1, 2], {"period": "m"}, "must be a positive number"),
    ],
)
def test_doubtful_times_are_refused(times, options, message):
    with pytest.raises(ValueError, match=message):
        log(times, **options)


def test_numbers_are_cut_from_zero_without_rounding():
    sliced = log([0.3, 0.1, 0.19, 0.4], period=0.1)
    assert list(sliced.labels) == [0.1, 0.2, 0.3, 0.4] and totals(sliced) == [2, 0, 1, 1]


def test_days_follow_the_clock_on_the_wall():
    stamps = pd.to_datetime(["2021-03-27 23:30", "2021-03-28 23:30", "2021-03-29 00:30"])
    sliced = log(stamps.tz_localize("Europe/Paris"), period="day")
    assert list(sliced.labels) == list(pd.date_range("2021-03-27", periods=3, tz="Europe/Paris"))
    assert totals(sliced) == [1, 1, 1]


@pytest.mark.parametrize("period", ["month", "MS", "ME", "M"])
def test_a_month_is_named_by_its_start(period):
    sliced = log(["2020-01-31 23:59", "2020-02-01", "2020-02-29"], period=period)
    assert list(sliced.labels.strftime("%m-%d")) == ["01-01", "02-01"] and totals(sliced) == [1, 2]


@pytest.mark.parametrize(
    ("labels", "step", "expected"),
    [
        ([1990, 1995], 5.0, [2000, 2005]),
        (["wave08", "wave09"], 1.0, ["wave10", "wave11"]),
        (
            pd.to_datetime(["2020-01", "2020-02"]),
            31 * 86_400.0,
            pd.to_datetime(["2020-03", "2020-04"]),
        ),
        (
            pd.date_range("2020", periods=2, freq="ME"),
            29 * 86_400.0,
            pd.to_datetime(["20200331", "20200430"]),
        ),
        (
            pd.period_range("2020Q1", periods=2, freq="Q"),
            91 * 86_400.0,
            pd.period_range("2020Q3", "2020Q4", freq="Q"),
        ),
    ],
)
def test_the_times_that_follow(labels, step, expected):
    assert list(next_times(pd.Index(labels), 2, step, None).labels) == list(expected)


def test_a_period_without_a_record_is_reported_and_is_a_gap():
    weight = in_slices(12, time=4).weight
    long = weight.to_dataframe().reset_index().query("weight > 0 and time != 3")
    with pytest.warns(UserWarning, match="1 of the 4 periods .'3'. has no record at all"):
        result = euclidean(
            slpm.EdgeList(long, source="row", target="column", time="time", period=1)
        )
    assert list(result.slice_n_zeros == 0) == [False, False, True, False]
    assert slpm.exceedance(result.sel(time=3)).mean() > 0.2


def test_a_node_that_a_graph_lacks_is_missing_there():
    graphs = {2019: nx.karate_club_graph(), 2020: nx.karate_club_graph()}
    graphs[2020].remove_node(0)
    result = euclidean(graphs, time="year")
    assert result.row_present.sum("row").values.tolist() == [34, 33]
    assert (result.slice_n_positive + result.slice_n_zeros).values.tolist() == [561, 528]
    assert slpm.predict(result.sel(year=2020), pairs=[(0, 1)]) > 0
    assert slpm.log_density(result, graphs).sel(year=2020, row=0).isnull().all()
    assert set(result.club.values) == {"Mr. Hi", "Officer"}


def test_one_slice_that_is_not_symmetric_makes_all_directed():
    weight = in_slices(8, "undirected", time=3).weight
    weight[1, 0, 1] += 1
    assert as_sliced(weight).nodes.kind == "directed"
    assert as_sliced(dict(enumerate(weight.drop_vars("time"))), "t").nodes.kind == "directed"


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda w: w.rename(time="year"), {}, "name their axis with the time option"),
        (lambda w: w, {"time": "day"}, "no axis 'day'"),
        (lambda w: w, {"time": "time", "layers": "time"}, "not both"),
        (lambda w: w[0], {"time": "time"}, "no third axis"),
        (lambda w: w.where(w.time != 2, -1), {}, "In time '2': .*negative"),
        (lambda w: w.assign_coords(time=["1", "1.0", "2"]), {}, "are the same time"),
        (lambda w: 0 * w, {}, "positive"),
        (lambda w: {}, {"time": "t"}, "empty"),
        (lambda w: w, {"method": "cavi"}, "fits one network"),
    ],
)
@pytest.mark.filterwarnings("ignore:3 of the 3 periods")
def test_bad_slices_are_refused(change, options, message):
    with pytest.raises(ValueError, match=message):
        fit(change(in_slices(8, time=3).weight), **options)


def test_a_log_without_time_is_still_summed():
    frame = pd.DataFrame({"from": list("aabc"), "to": list("bbca"), "time": [1, 2, 1, 2]})
    with pytest.warns(UserWarning, match="summed"):
        result = fit(slpm.EdgeList(frame, weight=None))
    assert "time" not in result.dims and result.row_degree.sum() == 4


def test_the_slices_keep_their_name_and_their_facts():
    weight = in_slices(8, layers=2).weight.rename(layer="good")
    weight = weight.assign_coords(good=["tea", "rice"], unit=("good", ["kg", "t"]))
    predicted = slpm.predict(fit(weight, layers="good"))
    xr.testing.assert_identical(predicted.good, weight.good)
