"""No faulty block passes the reader in silence."""

import pytest

import cana
from tests.manual.reader import AS_TYPED


@pytest.fixture
def page(request, tmp_path):
    (path := tmp_path / "page.md").write_text(request.param)
    return path


def fenced(*blocks):
    return "".join(f"```{block}\n```\n" for block in blocks)


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        (fenced("sh\nfalse\ntrue"), "the shell failed"),
        (fenced("sh\nfalse && true"), "the shell failed"),
        (fenced("sh\necho 'open"), "unexpected EOF"),
        (fenced("sh\necho rates=[2,5]\ntrue"), "no match"),
        (fenced("sh\ncana sweep trails=2 && true\ntrue"), "ended with code 2"),
        (fenced("sh\ntrue  # why"), "move the comment"),
        (fenced("sh\ncana sweep --none"), "unrecognized arguments"),
        (fenced("sh\nmake none"), "No rule to make target"),
        (fenced("sh\nmake sweep ARGS=trails=2"), "unknown key"),
        (fenced("sh\npython -c 'import warnings; warnings.warn(\"odd\")'"), "UserWarning: odd"),
        (fenced("python\nimport warnings; warnings.warn('odd')"), "odd"),
        (fenced("python\nassert 1 == 2, 'wrong'"), "wrong"),
        (fenced("python\nprint(1, 2, sep='\\n')", "text\n...\n3"), "it prints"),
        (fenced("bash\ntrue"), "a fence is"),
        (fenced("yaml\na: 1"), "a fence is"),
        (fenced("sh skip\ntrue"), "a fence is"),
        (fenced("sh test=tests/conftest.py\ntrue"), "does not call"),
        ("    cana sweep\n", "a fence is"),
    ],
    indirect=["page"],
    ids=lambda text: " ".join(text.replace("`", "").split())[:30],
)
def test_a_faulty_block_fails(reader, complaint):
    with pytest.raises(AssertionError, match=complaint):
        reader.run()


SWEEP = fenced(
    "yaml file=study/small.yaml\n{algorithms: [g-sp], rates: [5], trials: 30}",
    "sh\ncd study; out='a b'",
    'sh\ncana sweep --config small.yaml --out "$out" >log',
    "python\nlog = open('study/log').read()",
    "python\nprint('Results' in log)",
)


@pytest.mark.skipif(AS_TYPED, reason="no sweep is made small")
@pytest.mark.parametrize("page", [SWEEP], indirect=True, ids=["sweep"])
def test_blocks_build_on_each_other_and_a_sweep_is_made_small(reader):
    assert reader.run() == "True\n"
    assert len(cana.load_sweep(reader.folder / "study/a b").trials) == 2
