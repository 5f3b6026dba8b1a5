"""The cases of timing and of devices that were worked by hand."""

import peerwatt
import pytest
import yaml
from communities import CASES, shared_case

TIMING = "thin-spread keep-for-morning vehicle-past-midnight vehicle-takes-surprise vehicle-left-short"
DEVICES = "shared-inverter fuse charge-ceiling heat-pump-and-tank vehicle-to-home vehicle-on-some-days"


@pytest.mark.parametrize("mechanism", ["central", "two-settlement", "lyapunov"])
@pytest.mark.parametrize("name", [*TIMING.split(), *DEVICES.split()])
def test_a_case_meets_its_hand_calculation(name, mechanism):
    summary = peerwatt.run(shared_case(f"control/{name}", market__mechanism=mechanism)).summary
    expected = yaml.safe_load((CASES / "control" / "expected.yaml").read_text())[name]
    tolerance = {"abs": 1e-4} if mechanism == "central" else {"abs": 0.02, "rel": 0.02}
    assert {key: summary[key] for key in expected} == pytest.approx(expected, **tolerance)
