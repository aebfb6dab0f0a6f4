"""Recognise formats that cana does not read, and tell the user how to convert them."""

import re

from cana._formats.syntax import counting, limits
from cana._formats.syntax.source import Source
from cana._model.errors import InputError

_AS_TABLE = "Save its links as CSV, under a header such as `source,target,bandwidth,delay`"
_BY_NETWORKX = "Open it with networkx.{}, and save it with networkx.write_graphml"
_KNOWN = {
    r"\ANODES \d+\s*\nlabel": f"a Repetita topology. {_AS_TABLE}",
    r"\A\* GraphBase graph": "GT-ITM's .gb format. Convert it with GT-ITM's sgb2alt",
    r"\A-?\d+ @\S+ .*->": "a Rocketfuel router map. Use its latencies.intra, or an edge list",
    r"(?im)^\*vertices\s+\d": f"a Pajek network. {_BY_NETWORKX.format('read_pajek')}",
    r'\A(?:strict\s+)?(?:di)?graph\s*(?:"[^"]*"|\w*)\s*\{': (
        f"a Graphviz file. {_BY_NETWORKX.format('nx_pydot.read_dot')}"
    ),
    r"\A#.*\n# GMT .*\n# ": f"an adjacency list. {_BY_NETWORKX.format('read_adjlist')}",
    r"\A%%MatrixMarket": "a Matrix Market file. Open it with scipy.io.mmread, and save it as text",
    r"\ALEDA\.GRAPH": f"a LEDA graph. {_BY_NETWORKX.format('read_leda')}",
    r"\A>>(?:graph|sparse)6<<": f"a graph6 file. {_BY_NETWORKX.format('read_graph6')}",
    r"(?i)\A<(?:!doctype html|html)": "a web page. Download the raw file that it shows",
    r"\Aversion https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`",
    r"(?m)^(?:nodes|links|edges):\s*\n\s*(?:- |\w+:)": "YAML. Save it as node-link JSON",
}


def refuse(source: Source) -> None:
    head = source.text[:4096].lstrip()
    for pattern, what in _KNOWN.items():
        if re.search(pattern, head):
            raise InputError(f"{source.path}: cana does not read this, which is {what}.")
    if re.match(r"\d+\s+\d+\s*\n0\s", head) and _is_inet(source.text):
        raise InputError(
            f"{source.path}: cana does not read this, which is an Inet topology. Keep only its "
            "links, the lines after the nodes, and it opens as an edge list."
        )


def _is_inet(text: str) -> bool:
    """Two counts, then `id x y` for each node and `from to weight` for each link."""
    rows = (words for line in re.finditer(r".+", text) if (words := line[0].split()))
    if max(map(len, head := next(rows))) > 9:
        return False
    nodes, links = map(int, head)
    if not (0 < nodes <= limits.MAX_NODES and 0 < links <= limits.MAX_LINKS):
        return False
    if counting.count_rows(text, 1 + nodes + links) != 1 + nodes + links:
        return False
    return all(len(row) == 3 and (at >= nodes or row[0] == str(at)) for at, row in enumerate(rows))
