"""What a reader must know of names before the rules apply: which one has each role."""

from collections.abc import Iterable, Mapping

from cana._formats.rules.vocabulary import Kind, role_of, words_of
from cana._model.aliases import plain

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
