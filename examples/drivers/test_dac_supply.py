from hil.testing.conformance import check_driver


def test_it_conforms():
    limits = {"max_current_a": 2, "max_voltage_v": 20}
    check_driver("dac-supply", {"channels": {1: limits, 2: limits, 3: limits}})
