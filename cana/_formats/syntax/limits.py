"""How much a file may hold. Each limit is far above real files, and is checked before the work."""

from cana._model.errors import InputError

MAX_BYTES = 256 * 2**20  # of one file
MAX_WORKBOOK_BYTES = 32 * 2**20  # unpacked; its parser needs twenty times that
MAX_MEMBERS = 200_000  # of an archive
MAX_LAYERS = 4  # of compressed files, or of archives, within one another
MAX_DEPTH = 64  # of brackets, elements or mappings within one another
MAX_NODES = 1_000_000  # of one network
MAX_LINKS = 5_000_000
MAX_REQUESTS = 1_000_000
MAX_COLUMNS = 1_000  # of a table
MAX_CONFIG_BYTES = 2**20
MAX_CONFIG_VALUES = 100_000  # with YAML's aliases expanded


def check_count(count: int, limit: int, things: str, where: str) -> None:
    if count > limit:
        raise InputError(f"{where}: more than {limit:,} {things}, which is the limit.")


def check_depth(depth: int, where: str) -> None:
    check_count(depth, MAX_DEPTH, "levels of nesting", where)
