import pytest
from sktime.utils.estimator_checks import check_estimator, parametrize_with_checks

from skts import LinearForecaster, TorchForecaster
from skts.forecasters import FORECASTERS

# These fit hundreds of times to try every kind of index, which the shared base alone handles.
OF_THE_BASE = ("test_predict_time_index", "test_update_predict_predicted_index")


@pytest.mark.slow
@parametrize_with_checks(list(dict.fromkeys([*FORECASTERS.values(), TorchForecaster])))
def test_sktime_conformance(obj, test_name, pytestconfig):
    shared = test_name.startswith(OF_THE_BASE) and obj is not LinearForecaster
    if shared and "conformance" not in pytestconfig.getoption("keyword"):
        pytest.skip("checked on LinearForecaster; -k conformance checks it on all")
    check_estimator(obj, tests_to_run=test_name, raise_exceptions=True, verbose=False)
