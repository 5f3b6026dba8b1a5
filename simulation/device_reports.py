"""Notices that concern some agents."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

MOST_NAMES = 3


def agent_notices(remarks: Mapping[int, list[str]], names: Sequence[str]) -> list[str]:
    """Each of the remarks on these rows, once, with the agents that it concerns."""
    concerned = defaultdict(list)
    for row in sorted(remarks):
        for text in remarks[row]:
            concerned[text].append(names[row])
    return with_names(concerned)


def with_names(concerned: Mapping[str, list[str]]) -> list[str]:
    """Notices, each with the first of the agents that it concerns."""
    return [f"{text} ({_listed(names)})." for text, names in concerned.items()]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMES:,} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more
