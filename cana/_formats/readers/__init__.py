"""A module for each format, with `recognises(source)` and `read(source, role) -> Parsed`."""

# Each module, and its format's name in messages. The first to recognise a file reads it, so formats
# with an unmistakable signature come before those that are guessed from their shape.
FORMATS = {
    "exported": "what `cana export` writes",
    "virne": "Virne data sets",
    "json_layouts": "JSON with nodes and links, chains or rows, and networkx's other layouts",
    "alevin": "ALEVIN XML",
    "graphml": "GraphML",
    "gexf": "GEXF",
    "gt_itm": "GT-ITM's .alt",
    "sndlib": "SNDlib native and XML",
    "brite": "BRITE",
    "gml": "GML",
    "matrix": "adjacency matrices",
    "edge_list": "edge lists, Rocketfuel's among them",
    "embed_text": "the Yu, ViNEYard and three-resource text files",
    "graph_folder": "a folder with a graph file for each request",
    "tables": "tables of nodes and links, as CSV or in an Excel workbook",
}
