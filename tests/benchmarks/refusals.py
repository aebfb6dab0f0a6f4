"""CPU time and peak memory of refusing a file just past each limit. The aim is 5 s and 1 GB."""

import gzip
import io
import subprocess
import sys
import tarfile
import zipfile
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from cana._formats.syntax import limits
from tests.benchmarks.common import print_table
from tests.formats.sized import NETWORKS, WORKLOADS

# Each file is read by a new process, whose peak is its own. Imports are not timed.
READ = """
import re, sys, time
from pathlib import Path
import cana
from cana._formats.reading import read_file
from cana._formats.syntax.yaml_text import load_yaml

path, start = Path(sys.argv[1]), time.process_time()
try:
    load_yaml(path, []) if path.suffix == ".yaml" else read_file(path)
except cana.InputError as error:
    peak = int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
    print(f"{time.process_time() - start:.1f}", peak // 1024, error, sep="\\n")
"""


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def nested(pack):
    data = b"1 2\n2 3\n"
    for _ in range(limits.MAX_LAYERS + 1):
        data = pack(data)
    return data


def cases():
    """Each case's name, and a function that gives its file's text or bytes."""
    packed = partial(gzip.compress, compresslevel=1)
    for name, text in NETWORKS.items():
        yield f"nodes, {name}", partial(text, limits.MAX_NODES + 1, 1)
        yield (
            f"links, {name}",
            partial(text, 100, limits.MAX_LINKS + 1),
        )
    yield "links, matrix", lambda: ("1 " * 2240 + "\n") * 2240
    for name, text in WORKLOADS.items():
        yield f"requests, {name}", partial(text, limits.MAX_REQUESTS + 1)
    yield "80 million nodes, gzip", lambda: packed(b'{"nodes":[' + b"{}," * 80_000_000 + b"{}]}")
    yield "60 million links, gzip", lambda: packed(b"1 2\n" * 60_000_000)
    deep = limits.MAX_DEPTH + 1
    yield "nesting, JSON", lambda: "[" * deep
    yield "nesting, GML", lambda: "graph [ " * deep
    yield "nesting, XML", lambda: "<graphml>" * deep
    yield "nesting, SNDlib native", lambda: "NODES " + "( " * deep
    yield "nesting, config", lambda: "[" * deep
    yield "columns, CSV", lambda: "id,cpu\n" + "a," * limits.MAX_COLUMNS + "a\n"
    yield "bytes", lambda: b" " * (limits.MAX_BYTES + 1)
    yield "bytes, gzip", lambda: packed(b" " * (limits.MAX_BYTES + 1))
    yield "bytes, zip", lambda: zipped({"a": b" " * (limits.MAX_BYTES + 1)})
    yield (
        "bytes, workbook",
        lambda: zipped({"xl/workbook.xml": b" " * (limits.MAX_WORKBOOK_BYTES + 1)}),
    )
    members = limits.MAX_MEMBERS + 1
    yield "members, zip", lambda: zipped(dict.fromkeys(map(str, range(members)), b""))
    yield "members, tar", lambda: tarfile.TarInfo("a").tobuf() * members
    yield "layers, gzip", partial(nested, packed)
    yield "layers, zip", partial(nested, lambda data: zipped({"a": data}))
    yield "bytes, config", lambda: " " * (limits.MAX_CONFIG_BYTES + 1)
    yield "values, config", lambda: "- 1\n" * limits.MAX_CONFIG_VALUES


def rows(folder):
    for name, make in cases():
        path, content = Path(folder, "file.yaml" if "config" in name else "file"), make()
        size = path.write_bytes(content.encode() if isinstance(content, str) else content)
        del content
        done = subprocess.run([sys.executable, "-c", READ, path], capture_output=True, check=True)
        seconds, peak, message = done.stdout.decode().splitlines()
        assert "which is the limit" in message, message
        yield [
            name,
            f"{size / 2**20:.1f}",
            seconds,
            peak,
            message.rpartition(": ")[2].partition(", which")[0],
        ]


def main():
    with TemporaryDirectory() as folder:
        print_table(["limit", "file, MB", "CPU s", "peak MB", "refusal"], rows(folder))
