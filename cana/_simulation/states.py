"""The states that the substrate went through, rebuilt from a trial's log."""

from collections.abc import Callable, Iterator, Mapping

from cana._model.network import Substrate
from cana._simulation.ledger import Ledger
from cana._simulation.log import CHANGES, PLACEMENTS, RELEASES, Cause, Entry
from cana._simulation.records import Records

# A function of the substrate and the time. It returns None where it is undefined.
StateFunction = Callable[[Substrate, float], float | None]


def walk(records: Records, ledger: Ledger) -> Iterator[Entry]:
    """Yield each entry of the log, and then apply it to a ledger that starts empty."""
    log, workload = records.log, records.trial.workload
    for entry in log:
        yield entry
        step, _, row, cause = entry
        if cause in PLACEMENTS:
            request = workload.request(row, scale=log["scale"].item(step))
            ledger.take(row, ledger.lease_of(request, log.embeddings.at(step)))
        elif cause in RELEASES:
            ledger.release(row)
        elif cause in (Cause.DOWN, Cause.UP):
            ledger.set_state(row, is_up=cause is Cause.UP)


def states(records: Records, since: float, until: float) -> Iterator[tuple[float, float, Ledger]]:
    """Each state that lasted for some time in this window: its start, its end and its ledger."""
    ledger = Ledger(records.trial.substrate)
    for entry in walk(records, ledger):
        if entry.time >= until:
            break
        if entry.time > since and entry.cause in (*CHANGES, Cause.DOWN, Cause.UP):
            yield since, entry.time, ledger
            since = entry.time
    if until > since:
        yield since, until, ledger


def time_averages(
    records: Records, functions: Mapping[str, StateFunction]
) -> dict[str, float | None]:
    """Between the warm-up and the horizon. Each function is called once for each state."""
    if not functions:
        return {}
    schedule = records.trial.schedule
    mean, defined = dict.fromkeys(functions, 0.0), dict.fromkeys(functions, 0.0)
    for start, end, ledger in states(records, schedule.warm_up_end, schedule.horizon):
        for name, function in functions.items():
            if (value := function(ledger.snapshot(), start)) is not None:
                defined[name] += end - start
                # A running mean, unlike a sum, keeps a constant value exact.
                mean[name] += (value - mean[name]) * ((end - start) / defined[name])
    return {name: mean[name] if time else None for name, time in defined.items()}
