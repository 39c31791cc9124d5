import numpy as np
import pytest
from scipy import stats

import slpm

from helpers import KINDS, quick


def test_the_average_matrix():
    truth = slpm.simulate(6, 5, 3, edges="average", proportion=[3, 2, 1], random_state=0)
    expected = truth.proportion / (truth.row_position - truth.column_position) ** 2
    np.testing.assert_allclose(truth.weight, expected.sum("dimension"))
    np.testing.assert_allclose(truth.proportion, [1 / 2, 1 / 3, 1 / 6])


def test_sampled_weights_are_gamma_about_their_means():
    truth = slpm.simulate(100, 100, 1, shape=3, effect_sd=1, precision=4, random_state=0)
    rate = ((truth.row_position - truth.column_position) ** 2).squeeze()
    noise = truth.weight * rate * np.exp(-truth.row_effect - truth.column_effect)
    assert stats.kstest(noise.values.ravel(), stats.gamma(3, scale=1 / 3).cdf).pvalue > 0.01
    assert truth.row_position.std() == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize("kind", KINDS)
def test_fit_knows_the_kind(kind):
    truth = slpm.simulate(7, network=kind, proportion="prior", precision="prior", random_state=0)
    assert quick(truth.weight).network == kind


def test_a_unipartite_network_is_square():
    with pytest.raises(ValueError, match="square"):
        slpm.simulate(3, 4, network="directed")
