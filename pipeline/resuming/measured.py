"""Which metrics a folder may gain, and its manifest once it has them."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

from cana import InputError
from cana._seam import METRICS, FileInputs, check_metric_names

from ..settings.config import SweepConfig
from ..settings.paths import relative_to
from ..storage.columns import CLASS_SIZE, built_in_metrics, metric_columns
from ..storage.stored import StoredSweep
from .fingerprint import fingerprint_of


def manifest_with(sweep: StoredSweep, config: SweepConfig, built_in: list[str]) -> dict[str, Any]:
    """As a sweep with these further metrics would have written it, so that one can resume it.

    The series keep their origins, since no decision in their files changes.
    """
    manifest, plugins = deepcopy(sweep.manifest), config.plugins()
    prefixes = tuple(f"metric.{name}." for name in config.metrics)
    own = manifest.setdefault("own_metrics", {})
    own |= {name: plugin.provenance() for (_, name), plugin in plugins.items()}
    wanted, replaced = {*built_in_metrics(manifest), *built_in}, set(map(str.casefold, own))
    if taken := replaced.intersection(built_in):
        raise InputError(f"a metric of your own has the name of the built-in {taken.pop()!r}.")
    manifest["metrics"] = [name for name in METRICS if name in wanted]
    _check_names(sweep, manifest, config.metrics)

    new = fingerprint_of(config, FileInputs(None, None))._asdict()
    for fingerprint in manifest.get("fingerprints", ()):
        for part in ("settings", "inputs"):
            kept = {k: v for k, v in fingerprint[part].items() if not k.startswith(prefixes)}
            fingerprint[part] = kept | {
                k: v for k, v in new[part].items() if k.startswith(prefixes)
            }
    read = manifest.get("undeclared", {})
    manifest["undeclared"] = {k: files for k, files in read.items() if f"{k}." not in prefixes}
    declared = [f"metric.{name}.{key}" for (_, name), one in plugins.items() for key in one.data]
    entries = relative_to(sweep.path, config.as_data(), declared)["metric"]
    stored = manifest.setdefault("config", sweep.config)
    stored |= {"metrics": list(own), "metric": stored.get("metric", {}) | entries}
    return manifest


def _check_names(sweep: StoredSweep, manifest: Mapping[str, Any], names: Iterable[str]) -> None:
    """A metric of the user's may be measured again. No other stored figure may be replaced."""
    check_metric_names(manifest["own_metrics"])
    columns = set(metric_columns(dict(manifest), sweep.trials.column_names))
    for name in names:
        if any(key.startswith(f"metric.{name}.") for key in sweep.axes):
            raise InputError(f"a setting of {name!r} is swept. Give the new metric another name.")
        others = [one for one in sweep.metrics if not (one.is_own and one.metric == name)]
        taken = {text.casefold() for one in others for text in (one.metric, one.name)}
        # A metric of a run would claim any stored column that starts with its name.
        claims = any(one not in columns and one.name.startswith(f"{name}_") for one in others)
        if name.casefold() in taken or name in sweep.axes or name.startswith(CLASS_SIZE) or claims:
            raise InputError(
                f"the name {name!r} is taken in the results of {sweep.path}. Give your metric "
                "another, as in --metric NAME=FILE.py:FUNCTION."
            )
