"""Parse JSON into objects that know their line number, for error messages."""

import json
import re
from typing import Any, Self

from cana._formats.syntax import limits
from cana._formats.syntax.text import quoted
from cana._model.errors import InputError

_NEXT_BRACKET = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+"?)*+([\[\]{}]|\Z)', re.DOTALL)
_JSON_LINES = re.compile(r"\s*+\{.*\}[ \t]*+\n\s*+\{")
_BETWEEN_LINES = re.compile(r"\}(?=[ \t]*+\n\s*+\{)")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


class JsonObject(dict[str, Any]):
    __slots__ = ("line",)
    line: int

    @classmethod
    def at(cls, line: int, values: dict[str, Any]) -> Self:
        made = cls(values)
        made.line = line
        return made


def parse_json(text: str, file: str) -> Any:
    lines = iter(_object_lines(text, file))

    def make_object(pairs: list[tuple[str, Any]]) -> JsonObject:
        made = JsonObject()
        made.line = next(lines)
        for key, value in pairs:
            if key in made:
                raise InputError(f"{file}, line {made.line}: {quoted(key)} is given twice.")
            made[key] = value
        return made

    try:
        # JSON Lines, an object on each line, is a list without its brackets and commas.
        if _JSON_LINES.match(text):
            text = f"[{_BETWEEN_LINES.sub('},', text)}]"
        tree = json.loads(text, object_pairs_hook=make_object)
        if _SURROGATE.search(text):  # a lone surrogate could be neither printed nor stored
            json.dumps(tree, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{file}, {place}: not valid JSON: {_cause(error)}.") from None
    except UnicodeEncodeError:
        raise InputError(f"{file}: a \\u escape gives only half of a character.") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{file}: a number has too many digits.") from None
    return tree


def plain_copy(value: Any) -> Any:
    """A copy of built-in dicts and lists. Unlike `copy.deepcopy`, it separates shared parts."""
    if isinstance(value, dict):
        return {key: plain_copy(item) for key, item in value.items()}
    return [plain_copy(item) for item in value] if isinstance(value, list) else value


def _cause(error: json.JSONDecodeError) -> str:
    before, found = error.doc[: error.pos].rstrip()[-1:], error.doc[error.pos : error.pos + 1]
    if "trailing comma" in error.msg or (before == "," and found in ("]", "}")):
        return "a comma stands before a closing bracket. Remove it"
    if found in ("/", "#", "`"):
        return "JSON has no comments. Remove them"
    if found == "'":
        return "text needs double quotation marks. In Python, write the file with json.dump"
    return error.msg


def _object_lines(text: str, file: str) -> list[int]:
    """The line on which each object opens, in the order in which json.loads completes them."""
    lines, opened, line, counted = [], [], 1, 0
    for match in _NEXT_BRACKET.finditer(text):
        line += text.count("\n", counted, match.end())
        counted = match.end()
        if match[1] in ("{", "["):
            opened.append(line)
            if len(opened) > limits.MAX_DEPTH:
                limits.check_depth(len(opened), f"{file}, line {line}")
        elif opened:
            start = opened.pop()
            if match[1] == "}":
                lines.append(start)
    return lines
