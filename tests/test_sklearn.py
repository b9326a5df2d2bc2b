import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

import geokrige as gk
from geokrige.sklearn import KrigingRegressor


# The checks' data are mostly noise, of which the fit rightly warns.
@pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")
@parametrize_with_checks([KrigingRegressor()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::geokrige.errors.GeokrigeWarning")
def test_a_grid_search_prefers_structure_to_white_noise(meuse):
    regressor, folds = KrigingRegressor(value_transform="log"), KFold(3, shuffle=True, random_state=0)
    search = GridSearchCV(regressor, {"kernel": ["nugget", "spherical"]}, cv=folds, error_score="raise")
    assert search.fit(meuse.coords, meuse.values).best_params_ == {"kernel": "spherical"}
    assert search.best_score_ > 0.5


def test_further_columns_are_an_external_drift(meuse):
    table = np.column_stack([meuse.coords, meuse.covariates["sqrt_dist"]])
    regressor = KrigingRegressor("exponential", value_transform="log", anisotropy="none", coordinates=2)
    estimate, sd = regressor.fit(table[5:], meuse.values[5:]).predict(table[:5], return_std=True)
    model = gk.fit(meuse[5:], "exponential", mean=["sqrt_dist"], transform="log", anisotropy="none").model
    expected = gk.krige(model, meuse[5:], meuse[:5])
    np.testing.assert_allclose([estimate, sd**2], [expected["estimate"], expected["variance"]], rtol=1e-6)
