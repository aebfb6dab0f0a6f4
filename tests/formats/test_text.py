import pytest

from cana import InputError
from cana._formats.syntax.text import parse_number, read_text
from cana._model.aliases import canonical

TEXT = "id,cpu\nKöln,4\n"


def read(tmp_path, data, **options):
    (tmp_path / "f").write_bytes(data)
    return read_text(tmp_path / "f", **options)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_in_any_form_gives_the_same_text(tmp_path, encoding, end):
    assert read(tmp_path, TEXT.replace("\n", end).encode(encoding)) == (TEXT, [])


def test_a_code_page_is_reported_unless_the_file_declares_it(tmp_path):
    text, (note,) = read(tmp_path, TEXT.encode("cp1252"))
    assert text == TEXT and "line 2" in note and "'Köln'" in note
    xml = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>'
    assert read(tmp_path, xml.encode("iso8859-2")) == (xml, [])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode() + b"\xff", "line 3: this line is not UTF-8"),
        (b"id,cpu\nab\0c,1\n", "line 2: a zero byte"),
        (b"PK\x03\x04...", "Save each sheet as CSV"),
        (b"x" * 101, "larger than"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data, max_bytes=100)


@pytest.mark.parametrize(
    ("word", "comma", "number"),
    [
        (" 1.234", False, 1.234),
        ("1,234", True, 1.234),
        ("0,125", False, 0.125),
        ("1,234.5", False, 1234.5),
        ("1.234,5", True, 1234.5),
        ("1\xa0234", False, 1234),
        ("\u22121E3", False, -1000),
    ],
)
def test_numbers(word, comma, number):
    assert parse_number(word, "here", comma) == number


@pytest.mark.parametrize(
    ("word", "comma"), [("1,234", False), ("1.234", True), ("1_0", False), ("1,2,3", True)]
)
def test_an_ambiguous_number_is_refused(word, comma):
    with pytest.raises(InputError, match=f"here: .*{word}"):
        parse_number(word, "here", comma)


def test_aliases():
    assert canonical(" BW ") == canonical("Capacity") == "bandwidth"
    assert (canonical("capacity", "node"), canonical("Max-Delay")) == ("cpu", "max_delay")
