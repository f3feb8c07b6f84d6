"""The criteria at their edges: zeros, several series at once, and no answer."""

from functools import partial

import numpy as np
import pytest

from srglib.fitting.criteria import akaike_weights, error_measures, simulated_p_value
from srglib.fitting.field_criteria import field_criteria


@pytest.mark.parametrize("measures", [error_measures, partial(field_criteria, n_params=1)])
def test_each_of_several_series_is_measured_as_it_would_be_alone(measures):
    observed, fitted = [[0, 4, 6, 10], [1, 2, 5, 6]], [[1, 3, 8, 10], [3, 5, 7, 9]]
    together = measures(observed, fitted)
    for row in (0, 1):
        alone = measures(observed[row], fitted[row])
        assert {name: values[row] for name, values in together.items()} == pytest.approx(alone)


def test_a_ratio_leaves_out_the_points_at_which_it_would_divide_by_zero():
    assert error_measures([0, 2, 4], [1, 3, 4])["mape"] == pytest.approx(25)
    assert field_criteria([1, 2, 4], [0, 4, 4], 1)["prr"] == pytest.approx(1 / 4)


def test_one_degree_of_freedom_is_enough():
    assert field_criteria([1, 2, 4], [0, 4, 4], 2)["mse_n_minus_k"] == pytest.approx(5)


def test_yakovyna_s_rmspe_adds_the_squared_bias_to_a_standard_deviation():
    # The errors are 2 and 4, with a mean of 3 and a standard deviation of 1.
    assert error_measures([1, 2], [3, 6])["rmspe_yakovyna"] == pytest.approx(np.sqrt(1 + 3**2))


def test_models_without_a_likelihood_get_no_weight():
    assert akaike_weights([np.nan, np.nan], [np.nan, np.nan]).tolist() == [0, 0]


@pytest.mark.parametrize(("observed", "reached_by"), [(9, 0), (0.1 + 0.2, 2), (0, 3)])
def test_a_simulated_p_value_counts_the_observed_statistic_and_its_ties(observed, reached_by):
    assert simulated_p_value(observed, np.array([0.1, 0.3, 0.5])) == (reached_by + 1) / 4
