"""What `recommend` keeps between calls never shows in its answers."""

import gc
import weakref

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slpm
from slpm._answers.last_call import LastCall
from slpm._notify import warn


def test_the_work_is_done_once_for_the_same_contents_and_warns_each_time():
    totals = []

    def total(result, data):
        warn("Take care.")
        totals.append(float(result.x.sum() + data.sum()))
        return totals[-1]

    result = xr.Dataset({"x": ("n", np.ones(3))}, attrs={"a": 1})
    call, data = LastCall(total), np.ones(5, bool)
    with pytest.warns(UserWarning, match="Take care") as caught:
        assert [call(result, data), call(result, data), call(result, data.copy())] == [8, 8, 8]
        data[0] = False
        assert call(result, data) == 7
        result.x.values[1:] *= -1
        assert call(result, data) == 3
        result.attrs["cannot be pickled"] = lambda: None
        assert call(result, data) == 3
    assert totals == [8, 7, 3, 3] and len(caught) == 6


def test_what_is_kept_shares_nothing_with_the_caller_and_goes_with_the_result():
    call, result, data = LastCall(lambda _, data: data), xr.Dataset(attrs={"a": 1}), np.ones(4)
    kept = weakref.ref(call(result, data))
    data[0] = 2
    assert (call(result, np.ones(4)) == 1).all() and kept() is not None
    del result
    gc.collect()
    assert kept() is None


@pytest.mark.parametrize("form", ["matrix", "list"])
def test_recommendations_follow_changes_in_place(form):
    graph = nx.connected_caveman_graph(6, 5)
    frame = nx.to_pandas_edgelist(graph).assign(weight=1.0)
    data = slpm.EdgeList(frame, network="undirected")
    if form == "matrix":
        data = nx.to_scipy_sparse_array(graph, dtype=float)
    result = slpm.fit(data, model="euclidean")

    def checked():
        every = slpm.recommend(result, data, n=3)  # which keeps nothing
        for node in (3, 7, 3):
            own = every[every.node == node].reset_index(drop=True)
            pd.testing.assert_frame_equal(slpm.recommend(result, data, node, n=3), own)
        return own

    first = checked()
    if form == "matrix":
        data[3, 4] = data[4, 3] = 0
    else:
        frame.loc[(frame.source == 3) & (frame.target == 4), "weight"] = 0
    second = checked()
    assert 4 not in first.partner.values and 4 in second.partner.values
    result.column_position.values[...] *= -1
    assert not checked().equals(second)
