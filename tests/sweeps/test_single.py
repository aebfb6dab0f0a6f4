"""`cana embed` and `cana inspect`."""

import json
from pathlib import Path

import pytest

from pipeline.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
SAMPLES = Path(__file__).parents[1] / "formats/samples"
SHOP = ["embed", str(EXAMPLES / "backbone"), str(EXAMPLES / "shop.json")]


def test_embed_prints_the_placement_and_paths(capsys):
    assert main([*SHOP, "--delays", "distance", "--algorithm", "cana-cf"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("optimal, objective 208\n")  # 88 CPU, and 30 + 50 + 2 × 20
    assert "link db - backup on Frankfurt - Prague - Vienna (bandwidth 20)" in printed


def test_json_keeps_numeric_ids_and_warnings_go_elsewhere(capsys):
    scenario = str(SAMPLES / "alevin.xml")
    assert main(["embed", scenario, scenario, "--json"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert result["nodes"] == [{"node": 20, "host": 4}, {"node": 21, "host": 9}]
    assert result["links"][0]["paths"] == [{"path": [4, 9], "bandwidth": 8}]
    assert printed.err.count("HiddenHopDemand") == 1


def test_a_rejection_exits_with_one_and_is_still_drawn(capsys, tmp_path):
    assert main([*SHOP, "--set", "max_hops=1", "--plot", str(tmp_path / "no.png")]) == 1
    assert "db to one of backup within max_hops=1" in capsys.readouterr().out
    assert (tmp_path / "no.png").read_bytes().startswith(b"\x89PNG")


def test_ids_stay_text_in_a_drawing_and_on_the_terminal(capsys, tmp_path):
    text = (EXAMPLES / "shop.json").read_text().replace('"db"', r'"$\\nothing$"')
    (tmp_path / "odd.json").write_text(text.replace('"app"', r'"\u001b[2J"'))
    plot = tmp_path / "odd.svg"
    assert main([*SHOP[:2], str(tmp_path / "odd.json"), "--plot", str(plot)]) == 0
    assert r"$\nothing$" in plot.read_text()
    assert "\x1b" not in capsys.readouterr().out + plot.read_text()


def test_index_chooses_the_request(capsys):
    data = str(SAMPLES / "virne-set")
    assert main(["embed", data, data, "--index", "2"]) == 0
    assert "(bandwidth 22)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--index", "1"], "from 0 to 0"),
        (["--set", "alpha"], "KEY=VALUE"),
        (["--set", "seed=1"], "use --seed"),
        (["--set", "alfa=1"], "Did you mean 'alpha'"),
        (["--plot", "out.doc"], ".png, .pdf or .svg"),
    ],
)
def test_bad_flags_exit_with_two(flags, message, capsys):
    assert main([*SHOP, *flags]) == 2
    assert message in capsys.readouterr().err


def test_inspect_shows_both_parts_and_every_remark(capsys):
    assert main(["inspect", str(SAMPLES / "alevin.xml")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for fact in ("ALEVIN XML", "cpu 40.5 to 60", "requests 1", "IdDemand pins 1", "HiddenHop"):
        assert fact in printed
    assert main(["inspect", str(SAMPLES / "yu-substrate.txt")]) == 0
    assert "drawn: not in the file" in capsys.readouterr().out
