"""Texts of each format with given numbers of records, for the tests and benchmark of the limits."""

from itertools import cycle, islice


def _joined(template, nodes, links=None, separator="\n"):
    """A record for each node, or for each link. Links repeat only when every pair is linked."""
    if links is None:
        return separator.join(map(template.__mod__, range(nodes)))
    ends = ((at % nodes, (at + 1 + at // nodes) % nodes) for at in range(nodes**2))
    return separator.join(islice(cycle(map(template.__mod__, ends)), links))


def _format(frame, node, link, separator="\n"):
    def text(nodes, links):
        return frame % {
            "n": nodes,
            "m": links,
            "nodes": _joined(node, nodes, None, separator) if node else "",
            "links": _joined(link, nodes, links, separator),
        }

    return text


def _edges(header, link):
    """Only links, so they must be enough to name every node."""
    return lambda nodes, links: header + _joined(link, nodes, max(nodes, links)) + "\n"


def adjacency(nodes, links):
    rows = [[] for _ in range(nodes)]
    for at in range(links):
        rows[at % nodes].append(f'{{"id":{(at + 1 + at // nodes) % nodes}}}')
    listed = ",".join(f"[{','.join(row)}]" for row in rows)
    return '{"nodes":[' + _joined('{"id":%d}', nodes, None, ",") + f'],"adjacency":[{listed}]}}'


NETWORKS = {
    "JSON": _format(
        '{"name":"a \\\\\\"[,", "nodes":[%(nodes)s],"links":[%(links)s]}',
        '{"id":%d,"pos":[1,2]}',
        '{"source":%d,"target":%d}',
        ",",
    ),
    "adjacency JSON": adjacency,
    "GML": _format(
        "graph [\n%(nodes)s\n%(links)s\n]", "node [ id %d ]", "edge [ source %d target %d ]"
    ),
    "GraphML": _format(
        "<graphml><graph>%(nodes)s%(links)s</graph></graphml>",
        '<node id="%d"/>',
        '<edge source="%d" target="%d"/>',
    ),
    "GEXF": _format(
        "<gexf><graph><nodes>%(nodes)s</nodes><edges>%(links)s</edges></graph></gexf>",
        '<node id="%d"/>',
        '<edge source="%d" target="%d"/>',
    ),
    "SNDlib XML": _format(
        "<network><networkStructure><nodes>%(nodes)s</nodes><links>%(links)s</links>"
        "</networkStructure></network>",
        '<node id="%d"/>',
        "<link><source>%d</source><target>%d</target></link>",
        "",
    ),
    "ALEVIN": _format(
        "<Scenario><SubstrateNetwork><SubstrateNodes>%(nodes)s</SubstrateNodes>"
        "<SubstrateLinks>%(links)s</SubstrateLinks></SubstrateNetwork></Scenario>",
        '<SubstrateNode id="%d"/>',
        '<SubstrateLink source="%d" destination="%d"/>',
    ),
    "SNDlib native": _format(
        "NODES (\n%(nodes)s\n)\nLINKS (\n%(links)s\n)\n", "N%d", "L ( N%d N%d ) 1 0 0 0 ( )"
    ),
    "BRITE": _format(
        "Nodes: ( %(n)d )\n%(nodes)s\nEdges: ( %(m)d )\n%(links)s\n",
        "%d 1 1 4 4 -1 RT_NODE",
        "0 %d %d 1 1 80 -1 -1 E_RT U",
    ),
    "GT-ITM": _format(
        "GRAPH (#nodes #edges):\n%(n)d %(m)d\n"
        "VERTICES (index):\n%(nodes)s\nEDGES (from):\n%(links)s",
        "%d a 1 1",
        "%d %d 1",
    ),
    "ViNEYard": _format("%(n)d %(m)d\n%(nodes)s\n%(links)s\n", "%d.5 1 50", "%d %d 80 1"),
    "CSV": _format("id,cpu\n%(nodes)s\n\nsource,target\n%(links)s\n", "n%d,5", "n%d,n%d"),
    "CSV of links": _edges("source,target\n", "n%d,n%d"),
    "edge list": _edges("", "%d %d"),
}

_ALEVIN_REQUEST = (
    '<VirtualNetwork><VirtualNodes><VirtualNode id="%d"/></VirtualNodes></VirtualNetwork>'
)
WORKLOADS = {
    "JSON": lambda count: "[" + _joined('{"nodes":[{"id":%d,"cpu":1}]}', count, None, ",") + "]",
    "CSV": lambda count: "request,id,cpu\n" + _joined("%d,x,1", count),
    "ALEVIN": lambda count: (
        '<Scenario><SubstrateNetwork><SubstrateNodes><SubstrateNode id="0"/></SubstrateNodes>'
        f"</SubstrateNetwork><VirtualNetworks>{_joined(_ALEVIN_REQUEST, count)}</VirtualNetworks>"
        "</Scenario>"
    ),
}
