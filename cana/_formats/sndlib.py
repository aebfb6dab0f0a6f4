"""SNDlib networks, in either of their two forms."""

from cana._formats import sndlib_native, sndlib_xml
from cana._formats.raw import Parsed
from cana._formats.source import Role, Source


def recognises(source: Source) -> bool:
    return sndlib_xml.recognises(source) or sndlib_native.recognises(source)


def read(source: Source, role: Role | None) -> Parsed:
    if sndlib_xml.recognises(source):
        return sndlib_xml.read(source, role)
    return sndlib_native.read(source, role)
