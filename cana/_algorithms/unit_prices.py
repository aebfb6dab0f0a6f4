"""CAN-A with a price for each host and link, which named attributes of the substrate give."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cana._algorithms.exact import Exact
from cana._model.embedding import Algorithm
from cana._model.errors import InputError, unknown_name
from cana._model.further import Attributes, Columns
from cana._model.network import Floats, Ints, Mask, Request, Substrate
from cana._model.objective import Prices


class UnitPrices(NamedTuple):
    """They multiply the objective's terms for node demand and for bandwidth."""

    host: Floats
    link: Floats

    def applied_to(self, prices: Prices) -> Prices:
        return Prices(prices.host * self.host, prices.bandwidth * self.link, prices.delay)


def unit_prices(
    algorithm: Algorithm, attributes: Attributes, hosts: Sequence[Any], ends: Ints
) -> UnitPrices | None:
    """None if the algorithm names no attribute. A host or link that lacks it has the price 1."""
    of_hosts, of_links = algorithm.price_attributes
    if not (of_hosts or of_links):
        return None

    def link(row: int) -> tuple[Any, ...]:
        return tuple(hosts[end] for end in ends[row])

    try:
        return UnitPrices(
            _column("host", of_hosts, attributes.nodes, len(hosts), hosts.__getitem__),
            _column("link", of_links, attributes.links, len(ends), link),
        )
    except InputError as error:
        raise InputError(f"{algorithm.name}: {error}") from None


def with_unit_prices(
    algorithm: Algorithm, attributes: Attributes, hosts: Sequence[Any], ends: Ints
) -> Algorithm:
    """The algorithm, ready to run on this substrate."""
    if (units := unit_prices(algorithm, attributes, hosts, ends)) is None:
        return algorithm
    assert isinstance(algorithm.run, Exact)
    plain = algorithm.run.pricing

    def pricing(substrate: Substrate, request: Request) -> tuple[Mask, Prices]:
        candidates, prices = plain(substrate, request)
        return candidates, units.applied_to(prices)

    return algorithm._replace(run=replace(algorithm.run, pricing=pricing))


def _column(
    kind: str, name: str | None, columns: Columns, rows: int, id_of: Callable[[int], Any]
) -> Floats:
    if name is None or not rows:
        return np.ones(rows)
    if name not in columns:
        unknown = unknown_name(f"attribute of the substrate's {kind}s:", name, columns)
        raise InputError(f"{kind}_price names an {unknown}")
    prices = [1.0 if price is None else price for price in columns[name]]
    for row, price in enumerate(prices):
        if isinstance(price, str | bool) or not 0 <= price < math.inf:
            raise InputError(
                f"{kind}_price: {name!r} of {kind} {id_of(row)!r} must be a finite number, "
                f"0 or more, not {price!r}."
            )
    return np.array(prices, np.float64)
