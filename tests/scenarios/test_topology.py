import math
import pickle

import numpy as np
import pytest

from cana import read_substrate
from cana._formats.readers.topohub import catalogue
from cana._model.errors import InputError
from cana._scenarios.notes import substrate_notes
from cana._scenarios.scenario import Scenario
from cana._scenarios.topology import topology_of
from cana._scenarios.trial import generate_trial

SHORT = Scenario(horizon=1000.0)


def load_topology(name):
    return topology_of(read_substrate(name))


@pytest.fixture(scope="module")
def germany():
    return pickle.loads(pickle.dumps(load_topology("sndlib/germany50")))


def test_capacities_are_drawn_for_each_trial_and_the_notes_say_so(germany):
    first, second = (generate_trial(SHORT, 0, 5, number, germany) for number in range(2))
    assert (len(first.host_names), len(first.substrate.ends)) == (50, 88)
    assert {*first.substrate.free[:, 0], *first.substrate.free_bandwidth} <= set(range(50, 101))
    assert not np.array_equal(first.substrate.free, second.substrate.free)
    assert np.array_equal(first.workload.demand, generate_trial(SHORT, 0, 5, 0).workload.demand)
    notes = " ".join(substrate_notes(SHORT, germany, None))
    assert "drawn from the scenario" in notes and "keeping their proportions" in notes


def test_positions_fill_the_plane_and_keep_the_proportions_on_the_ground(germany):
    position = germany.fitted(200)
    assert position.min(axis=0) + position.max(axis=0) == pytest.approx([200, 200])
    assert np.ptp(position, axis=0).max() == pytest.approx(200)
    city = dict(zip(germany.host_names, position, strict=True))
    southward = math.dist(city["Hamburg"], city["Muenchen"])
    eastward = math.dist(city["Aachen"], city["Dresden"])
    assert southward / eastward == pytest.approx(612 / 538, rel=0.03)  # km


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # topohub.get leaves its file open
@pytest.mark.parametrize("name", ["gabriel/25/0", "sndlib/di-yuan", "sndlib/india35"])
def test_a_plane_drawing_is_not_projected(name):
    import topohub

    drawn = [node["pos"] for node in topohub.get(name)["nodes"]]
    assert load_topology(name).position.tolist() == drawn


def test_networks_of_every_group_are_simple_graphs_with_distinct_names():
    names = list(catalogue())[::25]
    assert len({name.split("/")[0] for name in names}) >= 5
    for topology in map(load_topology, names):
        links = {frozenset(ends) for ends in topology.ends.tolist() if ends[0] != ends[1]}
        assert len(links) == len(topology.ends)
        assert len(set(topology.host_names)) == len(topology.position)
        assert np.isfinite(topology.fitted(100)).all()


@pytest.mark.parametrize("name", ["sndlib/germany5", "germany50", "SNDlib/Germany50"])
def test_an_unknown_name_offers_the_nearest(name):
    with pytest.raises(InputError, match="Did you mean 'sndlib/germany50'"):
        load_topology(name)


def test_a_name_cannot_be_a_path_into_the_package():
    with pytest.raises(InputError, match="no such file"):
        load_topology("../data/sndlib/germany50")
