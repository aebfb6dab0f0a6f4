"""SNDlib networks, in either of their two forms."""

from cana._formats.raw import Parsed
from cana._formats.readers.sndlib import native, xml
from cana._formats.syntax.source import Role, Source


def recognises(source: Source) -> bool:
    return xml.recognises(source) or native.recognises(source)


def read(source: Source, _role: Role | None) -> Parsed:
    return xml.read(source) if xml.recognises(source) else native.read(source)
