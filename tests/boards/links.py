"""One small mapping on every kind of binary link, for the tests of their decoders."""

from hil_drivers import find_driver
from hil_drivers.mapped.mapping import BoundMapping

FIELDS = ["u3 mode", "i13 tilt", "i16 m*3", "f32 level"]
MAPPING = {"reports": {"dipole": {"signals": "m", "unit": "Am2", "limit": 1e5}}, "switch_off_by_hand": True}
CRC = {"header": ["u8 id"], "checksum": "crc32"}
HDLC = {"start": "7E", "end": "7E", "escapes": {"7E": "7D 5E", "7D": "7D 5D"}}
DOUBLED = {"start": "1F 7F", "end": "1F FF", "escapes": {"1F": "1F 1F"}}


def csp(version, **more):
    return {"csp": {"version": version, "address": 4, "host_address": 10, **more}}


KISS = {"frame": {"stuffing": "kiss"}}
LINKS = {
    "hdlc": ("binary-board", {"frame": CRC | {"escaping": HDLC}}, {"id": 1}),
    "doubled": ("binary-board", {"frame": CRC | {"escaping": DOUBLED}}, {"id": 1}),
    "ccsds": ("binary-board", {"ccsds": {"apid": 5, "crc": True}}, {}),
    "ccsds-udp": ("binary-board", {"ccsds": {"apid": 5, "crc": True}, "transport": "udp"}, {}),
    "pus": ("binary-board", {"pus": {"apid": 5}}, {"service": [3, 25]}),
    "csp1-kiss": ("binary-board", csp(1) | KISS, {"port": 8}),
    "csp2-kiss": ("binary-board", csp(2, crc_covers_header=True) | KISS, {"port": 8}),
    "csp1-can": ("csp-can-board", csp(1), {"port": 8}),
    "csp2-can": ("csp-can-board", csp(2), {"port": 8}),
}


def settings_of(link):
    driver, keys, frame = LINKS[link]
    given = keys | MAPPING | {"receive": {"state": frame | {"fields": FIELDS}}}
    return find_driver(driver).settings_type.model_validate(given)


def incoming(settings):
    return BoundMapping(settings).incoming
