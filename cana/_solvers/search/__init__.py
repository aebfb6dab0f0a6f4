"""The compiled search: branch and bound over placements, with heuristics for incumbents.

Start reading at `driver.py`; docs/architecture.md lists the files. Throughout, `node` and `virtual`
number the request's nodes and links, `host` numbers the substrate's nodes, and a placement maps
nodes to hosts. Work is counted in steps, not seconds, so that results are the same on any machine.
"""
