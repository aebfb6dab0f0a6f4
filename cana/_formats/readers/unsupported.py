"""Recognise formats that cana does not read, and tell the user how to convert them."""

import re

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
