"""What a reader must know of names before the rules apply: the roles of keys and files."""

from collections.abc import Iterable, Mapping

from cana._formats.raw import Parsed, RawNetwork
from cana._formats.rules.vocabulary import NOTHING, Kind, role_of, words_of
from cana._formats.syntax.source import Source
from cana._model.aliases import plain
from cana._model.errors import InputError

_SUBSTRATE = ("substrate", "physical", "infra", "pnet", "snet", "underlay")


def roles_among(names: Iterable[str], kind: Kind, use: Mapping[str, str]) -> dict[str, str]:
    """The best name for each role. Of equals, one that says the role wins, and then the first."""
    ranked = [
        (match.priority, match.name not in words_of(name), at, match.name, name)
        for at, name in enumerate(names)
        if (match := role_of(name, kind, use))
    ]
    return {role: name for *_, role, name in sorted(ranked, reverse=True)}


def is_substrate_name(name: str) -> bool:
    letters = plain(name).replace("_", "")
    is_named = letters in ("sn", "pn", "sub", "topology", "network") or letters.startswith(
        _SUBSTRATE
    )
    return (is_named or letters.endswith(_SUBSTRATE)) and "request" not in words_of(name)


def has_arrival(graph: RawNetwork, folder: Source) -> bool:
    return "arrival" in roles_among(graph.attributes, "graph", folder.use)


def name_unread(
    folder: Source, read: list[Source], requests: list[RawNetwork], parsed: Parsed
) -> None:
    """Warn of a folder's other files. If the requests have no times, one of them may hold these."""
    if not (unread := folder.unread(read)):
        return
    is_timed = any(has_arrival(request, folder) for request in requests)
    if len(requests) > 1 and not is_timed and folder.use.get("arrival") != NOTHING:
        raise InputError(
            f"{folder.path}: the requests have no arrival times, and {unread} cannot be read as "
            "theirs. Put the times in each request's file, or give --use arrival=none."
        )
    parsed.warnings.append(f"Not read: {unread}.")
