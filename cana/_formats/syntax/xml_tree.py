"""Parse XML into elements that know their line number. Entities are never expanded."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from cana._formats.syntax import counting, limits
from cana._formats.syntax.source import Source
from cana._formats.syntax.text import quoted
from cana._model.errors import InputError

_FIRST_TAG = re.compile(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)", re.DOTALL)
_ENTITY = re.compile(
    r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|&(?!(?:amp|lt|gt|quot|apos);)([\w.:-]++);",
    re.DOTALL,
)
# The records of GraphML, GEXF, SNDlib and ALEVIN.
_RECORD = re.compile(
    r"<(?!/)(?:\w++:)?+(?:(?:substrate|virtual)?+(?:node(?P<nodes>)|(?:edge|link)(?P<links>))"
    r"|virtualnetwork(?P<requests>))[\s/>]",
    re.IGNORECASE,
)


@dataclass(slots=True)
class Element:
    """Names have no namespace prefix, and are looked up in any letter case."""

    tag: str
    attributes: dict[str, str]  # names in lower case, values stripped
    file: str
    line: int
    text: str = ""  # stripped
    children: list["Element"] = field(default_factory=list)

    @property
    def where(self) -> str:
        return f"{self.file}, line {self.line}"

    def get(self, name: str) -> str | None:
        return self.attributes.get(name.lower())

    def require(self, name: str) -> str:
        if not (value := self.get(name)):
            raise InputError(f"{self.where}: <{self.tag}> has no {name}.")
        return value

    def find_all(self, path: str) -> list["Element"]:
        """The descendants at a path such as "nodes/node"."""
        found = [self]
        for tag in path.lower().split("/"):
            found = [each for one in found for each in one.children if each.tag.lower() == tag]
        return found

    def find(self, path: str) -> "Element | None":
        return next(iter(self.find_all(path)), None)


def root_tag(text: str) -> str:
    """The first element's name in lower case, or "" if the text is not XML. It parses nothing."""
    head = text[:65536].lstrip()
    tags = (match[1] for match in _FIRST_TAG.finditer(head) if match[1])
    return next(tags, "").lower() if head.startswith("<") else ""


def parse_xml(source: Source) -> Element:
    """The root element."""
    counting.check_records(source.text, _RECORD, str(source.path))
    return _Builder(str(source.path)).parse(source.text)


class _Builder:
    def __init__(self, file: str) -> None:
        self.file = file
        self.document = Element("", {}, file, 0)
        self.open: list[tuple[Element, list[str]]] = [(self.document, [])]
        self.blank_lines = 0
        self.has_doctype = False
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._characters
        self.parser.StartDoctypeDeclHandler = self._doctype

    def parse(self, text: str) -> Element:
        body = text.lstrip()  # editors add blank lines, which XML forbids before the declaration
        self.blank_lines = text.count("\n", 0, len(text) - len(body))
        try:
            self.parser.Parse(body, True)
        except expat.ExpatError as error:
            line, cause = error.lineno + self.blank_lines, expat.ErrorString(error.code)
            raise InputError(f"{self.file}, line {line}: this is not valid XML: {cause}.") from None
        finally:
            del self.parser  # break a reference cycle that would keep the tree alive
        if self.has_doctype:
            self._refuse_entities(text)
        return self.document.children[0]

    @property
    def _line(self) -> int:
        return self.parser.CurrentLineNumber + self.blank_lines

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) > limits.MAX_DEPTH:
            limits.check_depth(len(self.open), f"{self.file}, line {self._line}")
        named = {name.lower(): value.strip() for name, value in attributes.items()}
        element = Element(tag.rpartition(":")[2], named, self.file, self._line)
        self.open[-1][0].children.append(element)
        self.open.append((element, []))

    def _characters(self, text: str) -> None:
        self.open[-1][1].append(text)

    def _end(self, _tag: str) -> None:
        element, pieces = self.open.pop()
        element.text = "".join(pieces).strip()

    def _doctype(self, _name: str, _system: str | None, _public: str | None, inner: int) -> None:
        self.has_doctype = True
        # Entities can be declared only here, since no outside definition is ever fetched.
        if inner:
            raise InputError(
                f"{self.file}, line {self._line}: the DOCTYPE has declarations of its own, and "
                "XML entities are never expanded. Remove it, and write their values out."
            )

    def _refuse_entities(self, text: str) -> None:
        """Under a DOCTYPE, expat would drop an unknown entity in silence."""
        if match := next((each for each in _ENTITY.finditer(text) if each[1]), None):
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(
                f"{self.file}, line {line}: the XML entity {quoted(match[1])} is never expanded. "
                "Write its value out."
            )
