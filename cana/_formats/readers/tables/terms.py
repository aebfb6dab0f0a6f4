"""Decide whether a column such as `class` describes the requests, or their nodes or links."""

from collections.abc import Sequence

from cana._formats.raw import Parsed, RawLink, RawNetwork, RawNode
from cana._formats.rules.further import scalars, term_of
from cana._formats.rules.records import describe
from cana._model.errors import InputError
from cana._model.further import CLASS, VALUE

_Holders = list[tuple[RawNetwork, list[RawNode | RawLink]]]  # each request's rows with a column


def lift_terms(requests: Sequence[RawNetwork], parsed: Parsed) -> None:
    """Like `arrival`, a request's terms may stand in the rows of its nodes or links.

    Those may have a `class` or `value` of their own. So these two are the requests' only if no
    other table gives them, and the rows of each request agree.
    """
    for kind in ("nodes", "links"):
        taken = {term_of(key) for request in requests for key in request.attributes}
        rows = [row for request in requests for row in getattr(request, kind)]
        for key in filter(term_of, sorted(set().union(*(row.attributes for row in rows)))):
            holders = [
                (request, found)
                for request in requests
                if (found := [row for row in getattr(request, kind) if key in row.attributes])
            ]
            odd = _first_to_differ(holders, key)
            if term_of(key) in (CLASS, VALUE) and odd:
                parsed.warnings.append(
                    f"{key!r} differs within a request, as in {odd.place}, so it was read as an "
                    f"attribute of {kind}, and not of requests."
                )
            elif odd:
                cause = f"{key!r} differs from an earlier row of the same request"
                raise InputError(f"{describe(requests[0].file, odd)}: {cause}.")
            elif term_of(key) not in taken or any(key in one.attributes for one in requests):
                _lift(holders, key)


def _first_to_differ(holders: _Holders, key: str) -> RawNode | RawLink | None:
    for request, rows in holders:
        first = scalars(request.attributes).get(key, scalars(rows[0].attributes)[key])
        for row in rows:
            if scalars(row.attributes)[key] != first:
                return row
    return None


def _lift(holders: _Holders, key: str) -> None:
    for request, rows in holders:
        request.place = request.place or rows[0].place
        for row in rows:
            request.attributes[key] = row.attributes.pop(key)
