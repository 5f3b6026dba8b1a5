"""A run on workers against the same run in one process."""

import json
from contextlib import contextmanager

import pandas as pd
import peerwatt
import pytest


@contextmanager
def cluster_of_threads(workers=3):
    """A Dask client whose workers are in this process. Only bytes pass between them and the run."""
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    options |= {"scheduler_kwargs": {"dashboard": False}, "protocol": "tcp", "memory_limit": 0}
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=1, processes=False, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False, direct_to_workers=True) as client,
    ):
        yield client


def assert_same(ours, theirs):
    """To the last digit, and in the same order."""
    assert list(ours.tables) == list(theirs.tables)
    for name in ("slots", "trades", "agents", *ours.tables):
        one, other = (
            each.tables[name] if name in each.tables else getattr(each, name) for each in (ours, theirs)
        )
        pd.testing.assert_frame_equal(one, other, check_exact=True, obj=name)
    assert (
        json.dumps(ours.summary, indent=0).splitlines() == json.dumps(theirs.summary, indent=0).splitlines()
    )


def same_on(client, scenario, *patches, **options):
    """Returns the result."""
    alone = peerwatt.run(scenario, **options)
    for count in patches:
        assert_same(peerwatt.run(scenario, scheduler=client, workers=count, **options), alone)
    return alone


def homes(count, mechanism="two-settlement", days=2, **keys):
    """Generated homes, most with PV and a battery, in slots of four hours."""
    own = {
        "groups.home.count": count,
        "groups.home.shares": {"pv": 0.6, "battery": 0.6},
        "groups.shop.count": 0,
    }
    own |= {"network.links": {"nearest": 2}, "time.days": days, "time.step_minutes": 240}
    return peerwatt.load("neighbourhood", own | {"market.mechanism": mechanism} | keys)
