import pytest

from cana import InputError
from cana._formats.rules.chain_rows import chain_of, separator_of


def chain(separator=None, **values):
    return chain_of(values, "c.csv", "line 2", separator=separator)


@pytest.mark.parametrize(
    "functions",
    ["fw|lb|fw", "fw-lb-fw", "fw -> lb -> fw", "fw lb fw", "[fw, lb, fw]", "['fw', 'lb', 'fw']"],
)
@pytest.mark.parametrize("cpu", ["1|2|3", "1-2-3", "[1, 2, 3]", "1 2 3", [1, 2, 3]])
def test_functions_stand_between_pinned_ends(functions, cpu):
    made = chain(source="A", target="7", functions=functions, cpu=cpu, bandwidth=5, arrival=3)
    assert [node.id for node in made.nodes] == ["ingress", "fw", "lb", "fw_2", "egress"]
    assert [float(node.attributes["cpu"]) for node in made.nodes] == [0, 1, 2, 3, 0]
    assert [made.nodes[at].attributes["hosts"] for at in (0, -1)] == [["A"], [7]]
    assert [link.attributes for link in made.links] == [{"bandwidth": 5}] * 4
    assert made.attributes == {"arrival": 3}


def test_a_function_keeps_its_own_demand():
    made = chain(source=1, functions=[{"name": "a", "cores": 4, "ram": 2}, {"ram": 1}], cpu=9)
    assert [node.attributes for node in made.nodes] == [
        {"cpu": 0, "ram": 0, "hosts": [1]},
        {"cores": 4, "ram": 2},
        {"ram": 1, "cpu": 9},
    ]


def test_other_rows_tell_a_name_from_a_list_or_a_count():
    separator = separator_of(["load-balancer", "fw|nat", "3"])
    assert [len(chain(separator, functions=text).nodes) for text in ("load-balancer", "3")] == [
        1,
        1,
    ]
    assert len(chain(functions="3", cpu="1e-3").nodes) == 3


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"functions": "a|b", "cpu": "1|2|3"}, "cpu has 3 values, but the chain has 2 functions"),
        ({"functions": 2, "source": 1, "target": 2, "bandwidth": [1, 2]}, "has 3 links"),
        ({"functions": "load-balancer fw"}, "cannot tell where"),
        ({"functions": "vnf-1"}, "cannot tell where"),
        ({"functions": "a||b"}, "function 2 of the chain needs a name"),
        ({"functions": 10**9}, "1 to 1,000 functions"),
    ],
)
def test_what_is_ambiguous_is_refused(values, cause):
    with pytest.raises(InputError, match=f"c.csv, line 2: .*{cause}"):
        chain(**values)
