"""The names that people and other tools give to our attributes."""

import re
import unicodedata
from functools import lru_cache

# Only unambiguous names. Those in _AMOUNTS mean CPU on a node, and bandwidth on a link.
_NAMES = {
    "cpu": "cpus cpu_capacity cpu_cap cpu_demand cpu_cores cores vcpu vcpus compute node_capacity "
    "pes",
    "gpu": "gpus gpu_capacity gpu_demand",
    "memory": "mem memory_capacity memory_demand",
    "bandwidth": "bw band_width bandwith bandwidth_capacity bandwidth_demand bw_capacity "
    "bw_demand link_capacity link_bandwidth",
    "delay": "latency link_delay propagation_delay ltc",
    "max_delay": "maxdelay maximum_delay delay_max delay_bound delay_limit max_latency "
    "maximum_latency latency_bound latency_limit",
    "x": "pos_x x_pos x_coord x_coordinate",
    "y": "pos_y y_pos y_coord y_coordinate",
    "longitude": "lon long lng",
    "latitude": "lat",
    "radius": "max_distance",
    "hosts": "allowed_hosts candidate_hosts",
    "hosting": "can_host is_host",
    "processing_delay": "processing_time processing_latency proc_delay",
    "arrival": "arrival_time arrives",
    "lifetime": "life_time duration holding_time",
}
_ALIASES = {alias: name for name, aliases in _NAMES.items() for alias in aliases.split()}
_AMOUNTS = ("capacity", "cap", "demand")
_UNIT = re.compile(r"_?[(\[]?(?<![a-z])([mun]?s|[kmg]?bps|km)[)\]]?$")


@lru_cache(maxsize=1024)
def plain(name: str) -> str:
    """`name` in lower case, with an underscore between its words."""
    words = re.split(r"[\s_\-\ufeff\u200b]+", unicodedata.normalize("NFKC", name).casefold())
    return "_".join(filter(None, words))


def canonical(name: str, of: str = "link") -> str:
    """Our name for an attribute of a "node" or a "link", or else `plain(name)`."""
    name = plain(name)
    if name in _AMOUNTS:
        return "cpu" if of == "node" else "bandwidth"
    return _ALIASES.get(name, name)


@lru_cache(maxsize=1024)
def aliases_among(names: frozenset[object], key: str, of: str) -> list[str]:
    """The attributes of a "node" or a "link" that are likely meant as `key`, in whatever unit."""
    return sorted(str(name) for name in names if _stands_for(name, key, of))


def _stands_for(name: object, key: str, of: str) -> bool:
    if not isinstance(name, str) or name == key:
        return False
    meant = canonical(_UNIT.sub("", plain(name)), of)
    return meant == plain(key) or (meant, key) == ("delay", "max_delay")
