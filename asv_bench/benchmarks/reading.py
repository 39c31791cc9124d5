"""Reading a CSV file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import slpm


class Reading:
    params, param_names = (10_000, 100_000, 1_000_000), ("weights",)

    def setup(self, n_weights: int) -> None:
        self.folder = tempfile.TemporaryDirectory()
        x = np.random.default_rng(0).exponential(size=(n_weights // 50, 50))
        frame = pd.DataFrame(x).rename(index="r{}".format, columns="c{}".format)
        frame.to_csv(Path(self.folder.name, "matrix.csv"))
        frame.stack().to_csv(Path(self.folder.name, "edges.csv"), header=False)

    def teardown(self, _: int) -> None:
        self.folder.cleanup()

    def time_matrix(self, _: int) -> None:
        slpm.read(Path(self.folder.name, "matrix.csv"))

    def time_edge_list(self, _: int) -> None:
        slpm.read(Path(self.folder.name, "edges.csv"))
