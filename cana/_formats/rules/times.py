"""Times as people write them: dates, an end in place of a lifetime, and a negative start."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

from cana._formats.raw import RawNetwork
from cana._formats.rules.records import Messages
from cana._model.errors import InputError

DATES_NOTE = (
    "Dates were read as Unix time in seconds, and as UTC where they name no zone. "
    "A lifetime without a unit is in seconds too."
)
DEPARTURE_NOTE = "Each lifetime is the request's end minus its arrival."
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
_OTHER_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b")
# The years 2001 to 2286, in each unit.
_UNIX_UNITS = {"seconds": 1e9, "milliseconds": 1e12, "microseconds": 1e15, "nanoseconds": 1e18}


def is_date(text: str) -> bool:
    return bool(_ISO_DATE.match(text) or _OTHER_DATE.match(text))


def unix_seconds(text: str, where: str) -> float:
    """Only a date with its year first is read, since 01/02/2024 has two meanings."""
    try:
        moment = datetime.fromisoformat(re.sub(r" ?UTC$", "Z", text.replace("/", "-")))
    except ValueError:
        cause = f"cannot read the date {text[:40]!r}. Write it as 2024-03-01 or 2024-03-01T08:00:00"
        raise InputError(f"{where}: {cause}.") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def start_notes(first_arrival: float, has_dates: bool) -> list[str]:
    """What a reader should know of the first arrival, as the file has it."""
    if first_arrival < 0:
        return [f"The first arrival is at {first_arrival:g}, so all were shifted to begin at 0."]
    return [
        f"Arrivals look like Unix time in {unit}. They stay so, and a lifetime without a unit is "
        "taken in the same."
        for unit, start in _UNIX_UNITS.items()
        if start <= first_arrival < 10 * start and not has_dates
    ]


def settle_times(requests: Sequence[RawNetwork], messages: Messages) -> None:
    """Leave each request with an arrival of 0 or more, and with a lifetime in place of its end."""
    arrivals = []
    for request in requests:
        times = request.attributes
        arrival, end = times.get("arrival"), times.get("departure")
        if type(arrival) in (int, float) and math.isfinite(times["arrival"]):
            arrivals.append(times)
        # A request without nodes gets its own error later.
        if end is None or "lifetime" in times or not request.nodes:
            continue
        where = f"{request.file}, {request.place or request.nodes[0].place}"
        if type(end) not in (int, float) or not arrivals or arrivals[-1] is not times:
            raise InputError(f"{where}: a request's end must be a time, and needs an arrival too.")
        if not end >= arrival:
            raise InputError(
                f"{where}: the request ends at {end:.12g}, before it arrives at {arrival:.12g}. "
                "If it never ends, leave that empty."
            )
        times["lifetime"] = times.pop("departure") - arrival
        messages.notes.append(DEPARTURE_NOTE)
    first = min((times["arrival"] for times in arrivals), default=0.0)
    messages.notes += start_notes(first, DATES_NOTE in messages.notes)
    for times in arrivals if first < 0 else ():
        times["arrival"] -= first
