"""Merge parallel and opposite links, leaving one undirected link for each pair of nodes."""

from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any

from cana._formats.raw import RawLink
from cana._formats.rules.records import Messages, count

MergeRules = dict[str, Callable[[list[Any]], Any]]

_MERGE_RULES: MergeRules = {"delay": max, "distance": max, "max_delay": min}


def without_loops(links: list[RawLink], messages: Messages) -> list[RawLink]:
    kept = [link for link in links if link.source != link.target]
    if loops := len(links) - len(kept):
        messages.notes.append(f"Dropped {count(loops, 'self-loop')}: no path can use one.")
    return kept


def merged(
    links: list[RawLink], directed: bool, is_request: bool, messages: Messages
) -> list[RawLink]:
    """Merging is conservative: it never overstates a capacity, or understates a demand."""
    single = _merge(links, directed, _MERGE_RULES | {"bandwidth": sum})
    if parallel := len(links) - len(single):
        other = "the tightest delay bound holds" if is_request else "the longest delay holds"
        messages.notes.append(
            f"Merged {count(parallel, 'parallel link')}: bandwidths add up, and {other}."
        )
    if not directed:
        return single
    pairs = _merge(single, False, _MERGE_RULES | {"bandwidth": max if is_request else min})
    if opposite := len(single) - len(pairs):
        messages.notes.append(
            f"Merged {count(opposite, 'pair')} of opposite directed links, each into one link "
            f"with the {'larger' if is_request else 'smaller'} bandwidth of the two."
        )
    if one_way := len(pairs) - opposite:
        messages.warnings.append(
            f"Link direction is not modelled: read {count(one_way, 'one-way link')} as undirected."
        )
    return pairs


def _merge(links: list[RawLink], directed: bool, rules: MergeRules) -> list[RawLink]:
    groups: dict[tuple[Hashable, Hashable], list[RawLink]] = {}
    for link in links:
        ends = link.source, link.target
        if not directed and ends[::-1] in groups:
            ends = link.target, link.source
        groups.setdefault(ends, []).append(link)
    return [group[0] if len(group) == 1 else _one_link(group, rules) for group in groups.values()]


def _one_link(group: list[RawLink], rules: MergeRules) -> RawLink:
    """An attribute without a rule keeps its first value."""
    values: dict[str, list[Any]] = {}
    for link in group:
        for key, value in link.attributes.items():
            values.setdefault(key, []).append(value)
    attributes = {key: rules.get(key, itemgetter(0))(found) for key, found in values.items()}
    return group[0]._replace(attributes=attributes)
