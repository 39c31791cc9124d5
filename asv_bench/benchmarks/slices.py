"""Networks over time: how time and memory grow with the number of slices."""

import slpm


class SlicedFit:
    params, param_names = ((5, 20, 200), ("euclidean", "mixture")), ("slices", "model")
    timeout, number, repeat, rounds, warmup_time = 600, 1, 1, 1, 0

    def setup(self, n_slices: int, model: str) -> None:
        self.data = slpm.simulate(
            100,
            model=model,
            network="undirected",
            time=n_slices,
            detection_limit=0.1,
            random_state=0,
        ).weight

    def time_fit(self, _: int, model: str) -> None:
        slpm.fit(self.data, model=model)

    def peakmem_fit(self, n_slices: int, model: str) -> None:
        self.time_fit(n_slices, model)
