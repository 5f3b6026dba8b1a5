from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from peerwatt.scenarios.feeder.customers import SIGNS, customer_table, profile_table

READER = "simbench.networks.extract_simbench_grids_from_csv.read_csv_data"


@pytest.fixture(scope="module")
def simbench():
    """The library, reading each file once for all grids, and only the first two days of its profiles."""
    library = pytest.importorskip("simbench", reason="needs the grid extra")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(READER, cache(partial(library.read_csv_data, nrows=2 * 96)))
        yield library


@pytest.mark.parametrize(
    "code", ["1-LV-rural1--2-sw", "1-MV-rural--2-sw", "1-HV-mixed--2-sw", "1-EHV-mixed--2-sw"]
)
def test_every_element_draws_what_simbench_says(simbench, code):
    net = simbench.get_simbench_net(code)
    customers = customer_table(net)
    profiles = profile_table(net, customers)
    theirs = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    assert {"load", "sgen"} <= set(customers["kind"])
    for (kind, column), expected_mw in theirs.items():
        unit, own = "kw" if column == "p_mw" else "kvar", customers[customers["kind"] == kind]
        taken = net[kind]["in_service"] & ~net[kind].get("slack", pd.Series(False, net[kind].index))
        ours = own[unit].to_numpy() * profiles[own[f"{unit}_profile"]].to_numpy()
        expected = 1000 * SIGNS[kind] * expected_mw[net[kind].index[taken]].to_numpy()
        np.testing.assert_allclose(ours, expected.reshape(ours.shape), atol=1e-9, err_msg=f"{kind} {column}")
