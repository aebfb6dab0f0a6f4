import pytest

from cana import InputError
from pipeline.settings.config_file import read_config_file

CLEAN = "algorithms: [g-sp]\ntrials: 10\nscenario:\n  warm_up: 0.25\n  order: arrival\n"
DOUBLING = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
DEEPENING = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "e.yaml").write_bytes(text.encode(encoding))
    return read_config_file(tmp_path / "e.yaml", set())


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\t\r\n").replace("  ", "\t"),
        CLEAN.replace(" ", "\xa0"),
        f"{CLEAN}tracking:\n  # experiment: old\n",
        CLEAN.upper().replace("_", " "),
        CLEAN.replace("10", "010").replace("0.25", "0,25"),
        CLEAN.replace("10", "'10'").replace("g-sp", "“g-sp”"),
        f"---\n{CLEAN.replace('10', '10.0')}---\n",
    ],
)
def test_a_file_however_it_was_typed(tmp_path, text):
    assert read(tmp_path, text, "utf-16") == read(tmp_path, CLEAN)


def test_a_users_own_names_keep_their_spelling(tmp_path):
    file = read(tmp_path, "Algorithm: {Mine: {BW: '1'}}\nSweep: {Scenario.Request.BW: [[1, 2]]}")
    assert file.settings == {"algorithm": {"Mine": {"BW": "1"}}}
    assert file.axes == {"scenario.request.bandwidth": [[1, 2]]}


def test_assumptions_are_printed(tmp_path, capsys):
    read(tmp_path, "tracking: {experiment: Köln}\nscenario: {horizon: 10.000}", "cp1252")
    printed = capsys.readouterr().err
    assert "Windows-1252" in printed and "line 2: 10.000 is 10" in printed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trials: 1\ntrials: 2", "line 2: 'trials' is already set in line 1"),
        ("trials: 1\nTrials: 2", "trials is set twice"),
        ("scenario:\n  horizon: 10,000", "scenario.horizon: '10,000' is ambiguous"),
        ("scenario:\n  request:\n\tcpu: [1, 2]", "line 3: indented with a tab"),
        ("seed: 1\ntrials: !!python/name:os.getcwd", "line 2: not valid YAML"),
        ("seed: !!bool maybe", "line 1: 'maybe' is not a valid bool"),
        ("seed: 1\n---\nseed: 2", "several documents"),
        pytest.param("a: " + "[" * 5000, "64 levels", id="nested"),
        pytest.param(DEEPENING, "64 levels", id="nested by aliases"),
        pytest.param(DOUBLING, "100,000 values", id="doubled by aliases"),
        pytest.param("#" * (2**20 + 1), "larger than 1 MiB", id="large"),
    ],
)
def test_an_error_names_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"e.yaml.*{message}"):
        read(tmp_path, text)
