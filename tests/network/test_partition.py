"""Patches of the graph, and the sockets between them."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from peerwatt.network.exchange import ExchangeBroken, PatchExchange
from peerwatt.network.links import Links
from peerwatt.network.partition import Cut, partition


def links_of(graph):
    a, b = np.array(nx.convert_node_labels_to_integers(graph).edges, dtype=np.int64).reshape(-1, 2).T
    return Links([str(row) for row in range(len(graph))], a, b, *np.ones((5, len(a))))


@pytest.mark.parametrize("patches", [2, 3, 4])
def test_patches_of_a_town_are_connected_and_even_with_few_links_between(patches):
    town = nx.random_geometric_graph(1200, 0.055, seed=1)
    town = town.subgraph(max(nx.connected_components(town), key=len))
    links = links_of(town)
    patch_of = partition(links, patches)
    whole = links.groups(patch_of[links.a] == patch_of[links.b])
    assert whole.max() + 1 == patches
    assert np.bincount(patch_of).max() < 1.07 * len(patch_of) / patches
    strips = np.array([x for _, (x, _) in town.nodes("pos")]).argsort().argsort() * patches // len(town)
    # A sweep from a corner cuts the square along a ragged diagonal, where strips cut it straight.
    assert len(Cut(links, patch_of).cut_links) < 2 * len(Cut(links, strips).cut_links)


@pytest.mark.parametrize("graph", [nx.star_graph(40), nx.empty_graph(41), nx.complete_graph(41)])
@pytest.mark.parametrize("patches", [1, 2, 7, 41])
def test_any_graph_gives_every_patch_its_share(graph, patches):
    sizes = np.bincount(partition(links_of(graph), patches))
    assert len(sizes) == patches and sizes.min() >= 41 // patches


def test_patches_swap_arrays_larger_than_any_buffer_until_one_hangs_up():
    ends = [PatchExchange("127.0.0.1") for _ in range(3)]

    def swap(own):
        ends[own].connect(own, [end.address for end in ends], b"token")
        arrays = ends[own].swap({other: np.full(1_000_000, 10.0 * own + other) for other in range(3)})
        return sorted(array[-1] for array in arrays)

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(swap, range(3))) == [[10, 20], [1, 21], [2, 12]]
        waiting = threads.submit(ends[0].swap, dict.fromkeys(range(3), np.zeros(1)))
        for end in ends[1:]:
            end.close()
        with pytest.raises(ExchangeBroken):
            waiting.result()
    ends[0].close()
