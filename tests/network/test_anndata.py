"""AnnData may need an older pandas, so `make test-anndata` runs these with one of its own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import slpm

from helpers import censored, quick
from writers import as_frame

anndata = pytest.importorskip("anndata", reason="make test-anndata runs these")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CELLS, GENES = [f"cell{n}" for n in range(12)], [f"gene{n}" for n in range(12)]
X = pd.DataFrame(censored(12, 1, 0.3, random_state=0).weight.values, CELLS, GENES)


@pytest.fixture(params=[np.array, sparse.csr_matrix, sparse.csc_array])
def cells(request):
    obs = pd.DataFrame({"kind": pd.Categorical(["T", "B", None] * 4), "n": range(12)}, CELLS)
    data = anndata.AnnData(request.param(X.to_numpy()), obs, pd.DataFrame(index=GENES))
    data.layers["counts"], data.raw = request.param(2 * X.to_numpy()), data
    return data


def test_labels_and_facts(cells, tmp_path):
    result = quick(cells)
    assert result.row_position.dims[0] == "obs" and [*result["var"].values] == GENES
    assert [*result.kind.values[:3]] == ["T", "B", ""] and result.n[5] == 5
    assert slpm.elbo(result, cells) == pytest.approx(slpm.elbo(result, X))
    assert as_frame(cells[2:5, ::2])[1].equals(X.iloc[2:5, ::2])
    assert slpm.transform(result, cells[:2]).sizes["obs"] == 2
    slpm.save(result, tmp_path / "r.nc")
    xr.testing.assert_identical(slpm.load(tmp_path / "r.nc"), result)


def test_cells_are_never_taken_for_genes():
    assert as_frame(anndata.AnnData(np.ones((4, 4))))[0] == "bipartite"


def test_h5ad(cells, tmp_path):
    with anndata.settings.override(allow_write_nullable_strings=True):
        cells.write_h5ad(path := tmp_path / "cells")
    for data, factor in (
        (slpm.read(path), 1),
        (slpm.read(path, layer="counts"), 2),
        (slpm.read(path, layer="raw"), 1),
        (anndata.read_h5ad(path, backed="r"), 1),
    ):
        assert as_frame(data)[1].equals(factor * X)
    with pytest.raises(ValueError, match="'X', 'counts', 'raw'"):
        slpm.read(path, layer="scaled")


def test_lazy_anndata(cells, tmp_path):
    cells.write_h5ad(tmp_path / "a.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "a.h5ad")
    result, expected = quick(lazy, method="search"), quick(cells)
    assert result.row_degree.dims == ("obs",) and [*result.kind.values] == [*expected.kind.values]
    np.testing.assert_allclose(result.row_degree, expected.row_degree)
