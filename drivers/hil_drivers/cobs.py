"""Consistent overhead byte stuffing: any bytes without a zero, so that zero can end a frame."""

_LONGEST_RUN = 254
_CODES = [bytes([length + 1]) for length in range(_LONGEST_RUN)]


def stuff(data: bytes) -> bytes:
    runs = data.split(b"\0")
    if len(data) < _LONGEST_RUN:
        return b"".join([_CODES[len(run)] + run for run in runs])
    encoded = bytearray()
    for index, run in enumerate(runs):
        ends_on_full_block = index == len(runs) - 1 and run and len(run) % _LONGEST_RUN == 0
        while len(run) >= _LONGEST_RUN:
            encoded += b"\xff" + run[:_LONGEST_RUN]
            run = run[_LONGEST_RUN:]
        if not ends_on_full_block:
            encoded.append(len(run) + 1)
            encoded += run
    return bytes(encoded)


def unstuff(encoded: bytes) -> bytes | None:
    """None if `encoded` is not valid COBS."""
    data = bytearray(encoded)
    position, length, stands_for_zero = 0, len(data), False
    while position < length:
        if not (code := data[position]):
            return None
        if stands_for_zero:
            data[position] = 0
        else:
            del data[position]
            position, length = position - 1, length - 1
        position, stands_for_zero = position + code, code <= _LONGEST_RUN
    return bytes(data) if position == length else None
