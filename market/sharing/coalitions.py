"""What groups of members would gain by sharing only among themselves: the core of the community's game."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...scenarios.arrays import Array, Mask
from ...scenarios.randomness import stream

MOST_FOR_EVERY_GROUP = 12  # members; they form 4,083 groups
SEARCH_CELLS = 3e7  # groups times periods that the search may weigh at each price
MOST_DRAWN_STARTS = 30
_CHUNK_CELLS = 100_000


class SharingGame(NamedTuple):
    """Members by periods. A value is what the member would save if all of that register were shared."""

    import_kwh: Array
    export_kwh: Array
    import_value: Array
    export_value: Array

    def worth(self, groups: Mask) -> Array:
        """What each group, a row of members, would save by sharing pro rata."""
        parts = (groups[rows].astype(float) for rows in self._chunks(len(groups)))
        return np.concatenate([_pro_rata_worth(*(part @ each for each in self)) for part in parts])

    def worth_of_changes(self, group: Mask) -> Array:
        """What a group would save with each one member added, or dropped."""
        sums, signs = [group @ each for each in self], np.where(group, -1.0, 1.0)[:, None]
        changed = (
            [whole + signs[rows] * each[rows] for whole, each in zip(sums, self, strict=True)]
            for rows in self._chunks(len(group))
        )
        return np.concatenate([_pro_rata_worth(*each) for each in changed])

    def _chunks(self, count: int) -> list[slice]:
        size = max(_CHUNK_CELLS // max(self.import_kwh.shape[1], 1), 4)
        return [slice(*ends) for ends in pairwise([*range(0, max(count, 1), size), count])]


def _pro_rata_worth(import_kwh: Array, export_kwh: Array, import_value: Array, export_value: Array) -> Array:
    shared_kwh = np.minimum(import_kwh, export_kwh)
    per_kwh = import_value / np.maximum(import_kwh, 1e-9) + export_value / np.maximum(export_kwh, 1e-9)
    return np.einsum("gt,gt->g", shared_kwh, per_kwh)


def every_group(game: SharingGame) -> tuple[Mask, Array]:
    """All groups, and their worth."""
    members = len(game.import_kwh)
    groups = np.arange(2**members)[:, None] >> np.arange(members) & 1 == 1
    return groups, game.worth(groups)


def searched_groups(game: SharingGame, held: list[Array]) -> tuple[Mask, Array]:
    """The groups that a local search meets, and their worth. `held` is what members get now, at some prices.

    At each price it sets out from everyone, from the half who get least for their energy, and from drawn
    groups, as many as its work allows. It adds or drops the members whose change raises the group's excess
    most, until none does.
    """
    members, periods = game.import_kwh.shape
    steps = max(int(SEARCH_CELLS / (members * max(periods, 1))), 4)
    volume_kwh = np.maximum(game.import_kwh.sum(axis=1) + game.export_kwh.sum(axis=1), 1e-9)
    draws = stream(0, "groups that might leave").random((min(steps // 16, MOST_DRAWN_STARTS), members + 1))
    met: list[Mask] = []
    for gains in held:
        per_kwh = gains / volume_kwh
        starts = [np.ones(members, dtype=bool), per_kwh <= np.median(per_kwh), *(draws[:, 1:] < draws[:, :1])]
        for start in starts:
            met += _climb(game, gains, start, steps // len(starts))
    groups = np.unique(met, axis=0)
    return groups, game.worth(groups)


def _climb(game: SharingGame, held: Array, group: Mask, steps: int) -> list[Mask]:
    members = len(group)
    met, excess = [group], game.worth(group[None])[0] - held @ group
    for _ in range(steps):
        rises = game.worth_of_changes(group) - held @ group - np.where(group, -held, held) - excess
        best_first = np.argsort(-rises, kind="stable")
        counts = 2 ** np.arange(max(int((rises > 0).sum()), 1).bit_length())  # the best 1, 2, 4, ... at once
        tried = group ^ (np.argsort(best_first)[None] < counts[:, None])
        excesses = game.worth(tried) - tried @ held
        met += [*tried, *(group ^ (np.arange(members) == each) for each in best_first[1:4])]
        if not excesses.max() > excess + 1e-12:
            break
        group, excess = tried[excesses.argmax()], excesses.max()
    return met
