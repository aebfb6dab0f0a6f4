"""Convert a record's attributes to amounts (cpu, bandwidth, delay, ...) in cana's units."""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from cana._formats.rules import names, times
from cana._formats.rules.records import shown
from cana._formats.rules.units import TIMES, UNITS, conversion, number_and_unit
from cana._formats.rules.vocabulary import Kind, Match, Priority, how_to_use
from cana._formats.syntax.text import parse_number, quoted, to_ascii
from cana._model.aliases import canonical, plain
from cana._model.errors import InputError

_NUMERIC = re.compile(r"[-+<>~≤≥=\s]*+\.?\d[\d,' ]*+(?:\.\d*+)?(?:e[-+]?\d++)?\s?[^\d]{0,12}", re.I)
_UNCONVERTED_UNITS = ("°", "core", "cores", "vcpu", "vcpus", "units", "mips", "ghz", "mhz")
_ZOO_SPEED = ("linkspeedraw", "linkspeed", "linkspeedunits")
_ZOO_UNIT = "?"  # a placeholder for the K, M, G or T in LinkSpeedUnits
_KEPT_WHOLE = names.IGNORED | {"chains", "failures", "hosts", "apart"}  # never flattened
_ABSENT = (None, "")


class Location(NamedTuple):
    """Where a record is in its file. `of(key)` gives the start of a message about one attribute."""

    file: str
    place: str
    lines: Mapping[str, int]

    def of(self, key: str) -> str:
        line = self.lines.get(key) or self.lines.get(key.partition(".")[0])
        place = f"line {line}" if line else self.place
        return f"{self.file}, {place}" if place else self.file


class _KeyPlan(NamedTuple):
    """What each key of a record means. It is cached, since most records have the same keys."""

    amounts: dict[str, list[tuple[str, Match]]]  # the keys for each amount, best match first
    units: dict[str, str]  # for each key, the key that states its unit
    non_amounts: dict[str, str]  # cana's name for each key that is used, but is no amount
    others: list[str]


class AmountReader:
    """Reads a file's records of one kind, and remembers what it converted or left unused."""

    def __init__(self, kind: Kind, use: Mapping[str, str], ignored: frozenset[str]) -> None:
        self._kind, self._use, self._ignored = kind, use, names.IGNORED | ignored
        self._plans: dict[object, _KeyPlan] = {}
        self._factors: dict[tuple[str, str], Fraction] = {}
        self._first_unit: dict[str, str] = {}
        self.resources: tuple[str, ...] = ()  # this and the next three are set for each network
        self.units: Mapping[str, str] = {}
        self.are_demands = False
        self.only_known: tuple[str, ...] = ()  # amounts that go only by their usual names here
        self.notes: dict[str, None] = {}
        self.unused: dict[str, bool] = {}  # for each unused key, whether it ever holds a number

    def read(self, given: dict[str, Any], place: Location) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the attributes that cana uses, under its names, and the others unchanged."""
        values = dict(flattened(given, self._kind))
        if (shape := (self.resources, self.only_known, *values)) not in self._plans:
            self._plans[shape] = self._plan(values)
        plan = self._plans[shape]
        used = {name: values[key] for key, name in plan.non_amounts.items()}
        others = plan.others
        for name, sources in plan.amounts.items():
            used[name], displaced = self._amount(name, sources, values, plan, place)
            others = others + displaced if displaced else others
        for key in others:
            self._record_unused(key, values[key], used)
        kept = {key if key in given else key.partition(".")[0] for key in others}
        return used, {key: value for key, value in given.items() if key in kept}

    def _plan(self, keys: Mapping[str, Any]) -> _KeyPlan:
        plan = _KeyPlan({}, {}, {}, [])
        zoo = {plain(key): key for key in keys if self._kind == "link" and plain(key) in _ZOO_SPEED}
        for key in keys:
            chosen = names.match_choices(key, self._kind, self._use)
            matches = [match for match in chosen if names.is_amount(match.name, self._kind)]
            usual = None if chosen else self._match_by_name(key, zoo)
            if usual and usual.name not in self._use:
                matches = [usual]
            for match in matches:
                plan.amounts.setdefault(match.name, []).append((key, match))
            if matches:
                continue
            name = chosen[0].name if chosen and self._kind == "node" else canonical(key, self._kind)
            if name in names.NON_AMOUNTS[self._kind]:
                plan.non_amounts[key] = name
            elif key not in zoo.values():
                plan.others.append(key)
        if "lifetime" in plan.amounts:  # then an end says nothing more
            plan.others.extend(key for key, _ in plan.amounts.pop("departure", ()))
        for sources in plan.amounts.values():
            sources.sort(key=lambda source: source[1].priority)
            for key, match in sources:
                for other in (*plan.others, *zoo.values()):
                    if self._states_unit(other, key, match):
                        plan.units[key] = other
        plan.others[:] = [key for key in plan.others if key not in plan.units.values()]
        return plan

    def _match_by_name(self, key: str, zoo: Mapping[str, str]) -> Match | None:
        """Match a key by its name, including the Topology Zoo's two keys for link speed."""
        if key == zoo.get("linkspeedraw"):
            return Match("bandwidth", "bit/s", Priority.ZOO_SPEED_RAW)
        if key == zoo.get("linkspeed"):
            return Match("bandwidth", _ZOO_UNIT, Priority.ZOO_SPEED)
        match = names.match_amount(key, self._kind, self.resources)
        match = None if key in zoo.values() else match
        is_unusual = (
            match and match.name in self.only_known and match.priority > Priority.KNOWN_NAME
        )
        return None if is_unusual else match

    def _states_unit(self, other: str, key: str, match: Match) -> bool:
        if (subject := names.unit_owner(other)) is None:
            return False
        same = plain(subject) == plain(key.removesuffix(".value"))
        return same or canonical(subject, self._kind) == match.name

    def _amount(
        self,
        name: str,
        sources: list[tuple[str, Match]],
        values: dict[str, Any],
        plan: _KeyPlan,
        place: Location,
    ) -> tuple[Any, list[str]]:
        """The amount from its best-matching keys, and the other matching keys, which go unused."""
        by_direction: dict[str, tuple[Any, str]] = {}
        best = sources[0][1].priority
        for key, (_, unit, priority, direction) in sources:
            if priority > best:
                break
            stated = str(values[plan.units[key]]) if key in plan.units else ""
            if unit == _ZOO_UNIT:
                if not (stated and re.fullmatch("[KMGT]?(BPS|BIT/S|B/S)?", stated.upper())):
                    raise InputError(f"{place.of(key)}: LinkSpeedUnits must be K, M, G or T.")
                unit = f"{stated.upper().partition('B')[0]}bit/s"
            number = self.number(name, values[key], unit or stated, place, key)
            if direction in by_direction and by_direction[direction][0] != number:
                both = f"{quoted(by_direction[direction][1])} and {quoted(key)}"
                cause = f"{name} must be one number, but {both} differ"
                raise InputError(f"{place.of(key)}: {cause}. {how_to_use(name, key)}")
            by_direction[direction] = number, key
            if priority in (Priority.COMPOUND_NAME, Priority.DOUBTFUL_NAME):
                self.notes[f"Read {quoted(key)} as {name}."] = None
        numbers = [number for number, _ in by_direction.values()]
        displaced = [key for key, one in sources if best < one.priority < Priority.ZOO_SPEED_RAW]
        if len(numbers) == 1 or not all(isinstance(one, int | float) for one in numbers):
            return numbers[-1], displaced
        larger = name in ("delay", "distance") or (name == "bandwidth" and self.are_demands)
        which = "larger" if larger else "smaller"
        self.notes[f"A link has one {name} for both directions: the {which} of the two."] = None
        return max(numbers) if larger else min(numbers), displaced

    def number(self, name: str, value: Any, unit: str, place: Location, key: str) -> Any:
        """Convert a number or text to cana's unit. Other values fail the range check later."""
        if isinstance(value, str) and name in TIMES and times.is_date(value):
            self.notes[times.DATES_NOTE] = None
            return times.unix_seconds(value, place.of(key))
        if isinstance(value, str):
            word, own_unit = number_and_unit(to_ascii(value.strip()))
            value, unit = parse_number(word, place.of(key)), own_unit or unit
            if own_unit and name not in UNITS:
                self._check_same_unit(name, own_unit, place.of(key))
        elif isinstance(value, list):
            raise InputError(f"{place.of(key)}: {name} must be one number, not {shown(value)}.")
        if value == -1 and name in ("max_delay", "radius"):
            self.notes[f"A {name} of -1 was read as no bound."] = None
            return None
        if not (unit := unit or self.units.get(name, "")) or type(value) not in (int, float):
            return value
        if (factor := self._factors.get((name, unit))) is None:
            factor, target = conversion(name, unit, place.of(key))
            self._factors[name, unit] = factor
            if factor != 1:
                self.notes[f"{name} was converted from {unit} to {target}."] = None
        if factor == 1 or abs(value) > 1e200:
            return value
        return value * factor.numerator / factor.denominator

    def _check_same_unit(self, name: str, unit: str, where: str) -> None:
        """An amount with no unit in cana, such as cpu, must have one unit throughout the file."""
        word = unit.casefold()
        if word not in _UNCONVERTED_UNITS:
            raise InputError(f"{where}: expected a number, but {quoted(unit)} follows it.")
        if (first := self._first_unit.setdefault(name, word)).rstrip("s") != word.rstrip("s"):
            raise InputError(f"{where}: {name} is in {unit} here, but in {first} above.")

    def _record_unused(self, key: str, value: Any, used: Mapping[str, Any]) -> None:
        """Record an unused attribute for the warning, unless it is only descriptive."""
        name = plain(key.partition(".")[0])
        # Virne repeats each capacity, as in max_cpu.
        repeats = name.startswith("max_") and canonical(name[4:], self._kind) in used
        is_number = holds_number(value)
        describes = name in names.DESCRIPTIVE and (not is_number or name.startswith("link"))
        if not (name in self._ignored or repeats or describes):
            self.unused[key] = is_number or self.unused.get(key, False)


def flattened(values: dict[str, Any], kind: Kind, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the non-empty attributes, with nested ones under dotted keys such as resources.cpu."""
    for key, value in values.items():
        name = canonical(key, kind) if isinstance(value, dict) and not path else ""
        if isinstance(value, dict) and value and name not in _KEPT_WHOLE:
            yield from flattened(value, kind, f"{path}{key}.")
        elif value not in _ABSENT and value != {}:
            yield path + key, value


def holds_number(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return any(map(holds_number, value.values() if isinstance(value, dict) else value))
    if isinstance(value, str):
        return _NUMERIC.fullmatch(value[:80]) is not None
    return isinstance(value, int | float)
