"""The board of examples/boards/pus.yaml, written with spacepackets and nothing of ours. It runs B-dot."""

import os
import select
import struct

from spacepackets.ccsds.spacepacket import PacketId, PacketType, parse_space_packets
from spacepackets.ecss import PusTc, PusTm
from spacepackets.ecss.pus_1_verification import create_acceptance_success_tm

APID, GAIN, CYCLE_S, STAMP = 0x42, 1.5e5, 0.1, bytes(7)


def main():
    lab = os.fdopen(int(os.environ["HIL_LAB_FD"]), "r+b", buffering=0)

    def ask(line):
        lab.write(line.encode() + b"\n")
        return [float(word) for word in lab.readline().split()]

    unread, count, mode, earlier = b"", 0, 0, ask("sense")[:3]
    while True:
        [now_s] = ask(f"wait {CYCLE_S}")
        while select.select([0], [], [], 0)[0]:
            unread += os.read(0, 4096)
        found, reports = parse_space_packets(unread, [PacketId(PacketType.TC, True, APID)]), []
        unread = unread[found.scanned_bytes :]
        for command in map(PusTc.unpack, found.tm_list):
            if command.app_data[:2] == b"\0\1":
                mode = command.app_data[2]
                reports.append(create_acceptance_success_tm(APID, command, STAMP).pus_tm)
        field = ask("sense")[:3]
        rates = ((now - before) / CYCLE_S for now, before in zip(field, earlier, strict=True))
        dipole, earlier = [max(-0.5, min(0.5, -GAIN * rate)) * mode for rate in rates], field
        lab.write(b"dipole %r %r %r\n" % tuple(dipole))
        counts = [round(b / 13e-9) for b in field] + [round(m * 1e4) for m in dipole]
        state = struct.pack(">HIB6h", 1, round(now_s * 1000), mode, *counts)
        for report in [PusTm(3, 25, STAMP, apid=APID, source_data=state), *reports]:
            report.sp_header.seq_count, count = count, (count + 1) % 0x4000
            os.write(1, report.pack())


if __name__ == "__main__":
    main()
