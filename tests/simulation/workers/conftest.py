import pytest
from spreading import cluster_of_threads


@pytest.fixture(scope="module")
def client():
    with cluster_of_threads() as client:
        yield client
