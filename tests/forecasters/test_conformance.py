import pytest
from sktime.utils.estimator_checks import check_estimator, parametrize_with_checks

from skts.forecasters import FORECASTERS


@pytest.mark.slow
@parametrize_with_checks(list(FORECASTERS.values()))
def test_sktime_conformance(obj, test_name):
    check_estimator(obj, tests_to_run=test_name, raise_exceptions=True, verbose=False)
