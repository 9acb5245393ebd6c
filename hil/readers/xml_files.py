"""XML, as orbit messages come in it."""

from xml.etree import ElementTree

from hil.errors import InputError

MOST_TAGS = 2_500_000


def parse_xml(text: str, source: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError(f"{source}: declares XML entities, which no orbit message needs; remove them")
    if text.count("<") + text.count("=") > MOST_TAGS:
        raise InputError(
            f"{source}: has more than the limit of {MOST_TAGS:,} tags and attributes; shorten it"
        )
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{source}: is not valid XML ({error}); get it again from its source") from None
