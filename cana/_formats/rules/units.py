"""Recognise units in a name or after a number, and convert them to cana's units."""

import re
from fractions import Fraction

from cana._formats.syntax.text import quoted
from cana._model.errors import InputError

_SPEED = re.compile(r"([kmgt]?)(bit|byte|b)s?(?:ps|[/_]?s(?:ec)?)?|([kmgt])", re.IGNORECASE)
_SIZE = re.compile(r"([kmgt])(?:i?b|i|bytes?)?", re.IGNORECASE)
_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_MILLISECONDS = {
    name: Fraction(factor)
    for names, factor in {
        "ns nanoseconds": "1e-6",
        "us usec µs μs microseconds": "1e-3",
        "ms msec millis milliseconds": "1",
        "s sec secs second seconds": "1000",
        "min mins minutes": "60000",
        "h hr hrs hours": "3600000",
        "d days": "86400000",
    }.items()
    for name in names.split()
}
_KILOMETRES = {"km": Fraction(1), "m": Fraction("0.001"), "miles": Fraction("1.609344")}
_SIZES = ("memory", "ram", "storage", "disk")
_WITH_UNIT = re.compile(r"(.{0,40}[\d.])\s?([^\W\d_]{1,12}(?:/[sS](?:ec)?)?|°)")
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")
_SUFFIXED = re.compile(
    r"(.*?)(?:[ _]in)?(?:[ _/,.-]+|(?-i:(?<=[a-z])(?=[A-Z])))"
    r"([kmgt]?(?:bps|b(?:it|yte)?s?[/_]?s)|[kmgt](?:i?b|bits?)|[muµμn]?s(?:ec)?"
    r"|(?:milli|micro|nano)?seconds|secs|millis|mins|minutes|h|hrs?|hours|days|km|m|deg|cores|mips|[mg]hz|units)",
    re.IGNORECASE,
)
_MINUTES = re.compile(r"(patience|lifetime|arrival)[ _-](min)", re.IGNORECASE)
_UNITLESS = ("", "unit", "units", "hops", "optional", "time units", "slots", "utc")
TIMES = ("arrival", "lifetime", "departure", "patience")
UNIT_WORDS = ("ms", "sec", "kbps", "mbps", "gbps", "mb", "gb", "tb", "km")  # may end a run of words
UNITS = {  # cana's unit for each amount that has one
    "bandwidth": "Mbit/s",
    "distance": "km",
    **dict.fromkeys(("delay", "max_delay", "processing_delay"), "ms"),
    **dict.fromkeys(TIMES, "s"),
    **dict.fromkeys(_SIZES, "GB"),
}


def name_and_unit(key: str) -> tuple[str, str]:
    """Split a key such as `bw (Gbit/s)`, `latency_ms` or `delayMs`. `delay_min` has no unit."""
    match = _BRACKETED.fullmatch(key) or _SUFFIXED.fullmatch(key) or _MINUTES.fullmatch(key)
    return (match[1], match[2].strip()) if match else (key, "")


def number_and_unit(value: str) -> tuple[str, str]:
    match = None if value[-1:].isdigit() else _WITH_UNIT.fullmatch(value)
    return (match[1], match[2]) if match else (value, "")


def conversion(name: str, unit: str, where: str) -> tuple[Fraction, str]:
    """The factor to cana's unit, and that unit. It is 1 for an amount with no unit in cana."""
    if name not in UNITS or unit.casefold() in _UNITLESS:
        return Fraction(1), unit
    if (factor := _factor(name, unit, where)) is None:
        raise InputError(
            f"{where}: {quoted(unit)} is not a known unit of {name}. Use {UNITS[name]}, or none."
        )
    return factor, UNITS[name]


def _factor(name: str, unit: str, where: str) -> Fraction | None:
    if name == "bandwidth":
        return _megabits(unit.replace(" ", ""), where)
    if name == "distance":
        return _KILOMETRES.get(unit.casefold())
    if name in _SIZES:
        match = _SIZE.fullmatch(unit)
        return Fraction(1024) ** (_POWERS[match[1].casefold()] - 3) if match else None
    factor = _MILLISECONDS.get(unit.casefold())
    return None if factor is None else factor / _MILLISECONDS[UNITS[name]]


def _megabits(unit: str, where: str) -> Fraction | None:
    if not (match := _SPEED.fullmatch(unit)):
        return None
    is_bytes = (match[2] or "").lower() == "byte" or (match[2] == "B" and not unit.isupper())
    if match[2] == "B" and unit.isupper() and not unit.endswith("PS"):
        raise InputError(
            f"{where}: {quoted(unit)} may mean bits or bytes. "
            f"Write {match[1]}bit/s or {match[1]}byte/s."
        )
    power = _POWERS[(match[3] or match[1]).casefold()]
    return Fraction(1000) ** (power - 2) * (8 if is_bytes else 1)
