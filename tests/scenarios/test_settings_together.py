"""Settings that are valid only together are accepted in any order, wherever they are given."""

from itertools import permutations

import pytest

import cana
from cana.gym import EmbedEnv
from tests.sweeps.running import load_config

LARGE = [("substrate.nodes", 10000), ("substrate.waxman_alpha", 0.0029)]
CHAIN = [("request.chain_delay", [4, 8]), ("request.shape", "chain")]


def test_the_advice_on_a_large_substrate_can_be_followed():
    with pytest.raises(cana.InputError, match=r"waxman_alpha=0\.00"):
        cana.generate(horizon=10, **dict(LARGE[:1]))
    assert len(cana.generate(horizon=10, **dict(LARGE))[0]) == 10000


@pytest.mark.parametrize("pairs", list(permutations(CHAIN)))
def test_generate_and_the_environment(pairs):
    nested = {"request": {pairs[0][0].partition(".")[2]: pairs[0][1]}, pairs[1][0]: pairs[1][1]}
    for settings in (dict(pairs), nested):
        workload = cana.generate(horizon=200, **settings)[1]
        assert 4 <= workload[0].graph["chains"][0]["max_delay"] <= 8
    environment = EmbedEnv(horizon=200, **dict(pairs))
    assert environment.reset(seed=0)[0] in environment.observation_space


@pytest.mark.slow
@pytest.mark.parametrize("pairs", [*permutations(LARGE), *permutations(CHAIN)])
def test_overrides_and_config_files(tmp_path, pairs):
    overrides = [f"scenario.{key}={value}".replace(" ", "") for key, value in pairs]
    file = tmp_path / "study.yaml"
    lines = [f"scenario.{key}: {value}\n" for key, value in pairs]
    for in_file in range(3):
        file.write_text("trials: 1\n" + "".join(lines[:in_file]))
        scenario = load_config(overrides[in_file:], file).scenario
        assert scenario.substrate.nodes == 10000 or scenario.request.chain_delay == (4, 8)
