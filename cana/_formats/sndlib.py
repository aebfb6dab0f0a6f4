"""SNDlib networks, in either of their two forms."""

from cana._formats import sndlib_native, sndlib_xml
from cana._formats.raw import Parsed
from cana._formats.source import Role, Source


def recognises(source: Source) -> bool:
    return sndlib_xml.recognises(source) or sndlib_native.recognises(source)


def read(source: Source, role: Role | None) -> Parsed:
    reader = sndlib_xml if sndlib_xml.recognises(source) else sndlib_native
    return reader.read(source, role)
