"""Build a service function chain from one record: its ends, its functions and their demands."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from cana._formats.raw import RawLink, RawNetwork, RawNode
from cana._formats.rules.amounts import flattened
from cana._formats.rules.attributes import identifier
from cana._formats.rules.records import count, shown
from cana._formats.rules.side_constraints import parse_list
from cana._formats.rules.vocabulary import USUAL_RESOURCES, how_to_use, role_of, words_of
from cana._model.errors import InputError

_MAX_FUNCTIONS = 1_000
# The later a separator stands here, the likelier it is to be part of a name.
_SEPARATORS = (r"-*>|=>|→", r"\|", ";", ",", r"\s[-\u2013]\s", "/", r"\+", r"[-\u2013]", r"\s+")
_BETWEEN_NUMBERS = re.compile(r"\s*(?:-*>|[→|;,]|(?<=\d)\s*[-/](?=\s*\d))\s*|(?<=\d)\s+(?=\d)")


def separator_of(texts: Iterable[str]) -> str | None:
    """What divides the functions in all of a file's chains, so that `load-balancer` stays whole."""
    joined = "\0".join(text.strip() for text in texts)
    return next((one for one in _SEPARATORS if re.search(one, joined)), None)


def chain_of(
    values: Mapping[str, Any],
    file: str,
    place: str,
    resources: Sequence[str] = (),
    separator: str | None = None,
    use: Mapping[str, str] = {},
) -> RawNetwork:
    """`values` are keyed by role. Those that describe no node or link become graph attributes.

    `resources` are the file's, beside the usual ones. `separator` comes from `separator_of`.
    """
    where = f"{file}, {place}"
    rest = {key: value for key, value in values.items() if value not in (None, "")}
    functions = _functions(rest.pop("functions", []), where, separator)
    known = tuple(dict.fromkeys(("cpu", *USUAL_RESOURCES, *resources)))
    own = [_roles(attributes, use, known) for _, attributes in functions]
    demanded = [name for name in known if name in rest or any(name in roles for roles in own)]
    for key in rest if "cpu" not in demanded else ():
        if "cpu" in words_of(key):  # such as a total
            cause = "does not say what each function demands. Give a list, or one number for each"
            raise InputError(f"{where}: {shown(key)} {cause}. {how_to_use('cpu', key)}")
    for name in (*known, "processing_delay"):
        if name in rest and not all(name in roles for roles in own):
            given = rest.pop(name)
            if isinstance(given, dict):
                given = [given.get(str(function)) for function, _ in functions]
            amounts = _one_each(given, len(functions), "function", f"{where}: {name}")
            for (_, attributes), roles, amount in zip(functions, own, amounts, strict=True):
                if name not in roles:
                    attributes[name] = amount
    ends = [
        [
            (
                name,
                dict.fromkeys(["cpu", *demanded], 0)
                | {"hosts": _hosts(rest.pop(role), role, where)},
            )
        ]
        if role in rest
        else []
        for role, name in (("source", "ingress"), ("target", "egress"))
    ]
    nodes = _distinct([*ends[0], *functions, *ends[1]], place)
    rates = _one_each(rest.pop("bandwidth", None), len(nodes) - 1, "link", f"{where}: bandwidth")
    links = [
        RawLink(tail.id, head.id, {} if rate is None else {"bandwidth": rate}, place)
        for (tail, head), rate in zip(pairwise(nodes), rates, strict=True)
    ]
    return RawNetwork(file, nodes, links, attributes=rest, place=place)


def _roles(
    attributes: dict[str, Any], use: Mapping[str, str], resources: tuple[str, ...]
) -> set[str]:
    matches = (role_of(key, "node", use, resources) for key, _ in flattened(attributes, "node"))
    return {match.name for match in matches if match}


def _functions(given: Any, where: str, separator: str | None) -> list[tuple[Any, dict[str, Any]]]:
    """Each function's name and attributes."""
    if isinstance(given, str):
        given = _names(given.strip(), where, separator)
    if isinstance(given, dict) and all(isinstance(one, dict) for one in given.values()):
        given = [{"name": name} | one for name, one in given.items()]
    if type(given) in (int, float) and given in range(1, _MAX_FUNCTIONS + 1):
        given = [{} for _ in range(int(given))]
    if not isinstance(given, list | tuple) or not 0 < len(given) <= _MAX_FUNCTIONS:
        cause = f"a chain needs a list or a count of 1 to {_MAX_FUNCTIONS:,} functions"
        raise InputError(f"{where}: {cause}, not {shown(given)}.")
    functions = []
    for number, one in enumerate(given, 1):
        attributes = dict(one) if isinstance(one, dict) else {"name": one}
        keys = {match.name: key for key in attributes if (match := role_of(key, "node"))}
        key = keys.get("id") or keys.get("label") or keys.get("kind")
        name = attributes.pop(key) if key else f"f{number}"
        if type(name) not in (str, int) or name == "":
            cause = f"function {number} of the chain needs a name, not {shown(name)}"
            raise InputError(f"{where}: {cause}.")
        functions.append((identifier(name), attributes))
    return functions


def _names(text: str, where: str, separator: str | None) -> list[Any] | float:
    """The names in a text, or the count that it gives."""
    if text.startswith("[") and re.search("[\"']", text):
        return parse_list(text, "functions", where)
    if separator is None and re.fullmatch(r"[0-9]+(\.0*)?", text):
        return float(text)
    if text[:1] + text[-1:] in ("[]", "()", "{}"):
        text = text[1:-1]
    separator = separator or separator_of([text]) or _SEPARATORS[0]
    names = [name.strip() for name in re.split(separator, text.strip(" |;,"))]
    has_parts = len({name.isdigit() for name in names}) > 1 or any(" " in name for name in names)
    if separator in _SEPARATORS[-2:] and has_parts:
        cause = f"cannot tell where each function's name ends in {shown(text)}"
        raise InputError(f"{where}: {cause}. Put | between the functions.")
    return names


def _one_each(given: Any, size: int, owner: str, where: str) -> list[Any]:
    """An amount for each function or link, from one for all of them or from a list."""
    if isinstance(given, str):
        parts = _BETWEEN_NUMBERS.split(given.strip("[]() |;"))
        given = parts if len(parts) > 1 or given.startswith("[") else given
    if not isinstance(given, list | tuple):
        return [given] * size
    if len(given) != size:
        raise InputError(
            f"{where} has {count(len(given), 'value')}, but the chain has {count(size, owner)}. "
            f"Give one for each {owner}, or one number that holds for each."
        )
    return list(given)


def _hosts(given: Any, role: str, where: str) -> list[Hashable]:
    hosts = given if isinstance(given, list) else [given]
    if not hosts or not all(isinstance(host, str) or type(host) is int for host in hosts):
        raise InputError(f"{where}: a chain's {role} must be a node's id, not {shown(given)}.")
    return [identifier(host) for host in hosts]


def _distinct(named: list[tuple[Any, dict[str, Any]]], place: str) -> list[RawNode]:
    """A function that occurs again is a further instance: fw, fw_2."""
    nodes: dict[Hashable, RawNode] = {}
    for name, attributes in named:
        node, instance = name, 1
        while node in nodes:
            instance += 1
            node = f"{name}_{instance}"
        nodes[node] = RawNode(node, attributes, place)
    return list(nodes.values())
