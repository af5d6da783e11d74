"""tape_probe.py DEVICE: runs in the guest. Writes and reads the tape in a drive through its SCSI
generic node, and prints what each command ended with, as JSON."""

import ctypes
import fcntl
import json
import os
import random
import struct
import sys

SG_IO = 0x2285
HEADER = "iiBBHIPPPIIiPBBBBHHiII"  # struct sg_io_hdr
NO_DATA, TO_DEVICE, FROM_DEVICE = -1, -2, -3
SIZES = [80, 512, 4097, 65536, 262144, 1048576]
REWIND, WRITE_FILEMARK = bytes([0x01, 0, 0, 0, 0, 0]), bytes([0x10, 0, 0, 0, 1, 0])

drive = os.open(sys.argv[1], os.O_RDWR)
answers = {}


def send(cdb, direction=NO_DATA, data=b""):
    command = ctypes.create_string_buffer(cdb, len(cdb))
    buffer = ctypes.create_string_buffer(data, len(data))
    sense = ctypes.create_string_buffer(96)
    header = bytearray(struct.pack(
        HEADER + "0P", ord("S"), direction, len(cdb), len(sense), 0, len(data),
        ctypes.addressof(buffer), ctypes.addressof(command), ctypes.addressof(sense), 300_000,
        *[0] * 12))
    fcntl.ioctl(drive, SG_IO, header)
    status, _, _, sense_length, host_status, _, residual = struct.unpack_from(HEADER, header)[13:20]
    answer = {"status": status, "host_status": host_status, "residual": residual,
              "sense": sense.raw[:sense_length].hex()}
    return answer, buffer.raw


def block(size):
    return random.Random(size).randbytes(size)


def read(name, size, written=0):
    answers[name], data = send(b"\x08\0" + size.to_bytes(3) + b"\0", FROM_DEVICE, bytes(size))
    answers[name]["intact"] = data[:min(size, written)] == block(written)[:size]


while send(bytes(6))[0]["sense"][4:6] == "06":
    pass
send(REWIND)
for size in SIZES:
    answers[f"write {size}"], _ = send(b"\x0a\0" + size.to_bytes(3) + b"\0", TO_DEVICE, block(size))
answers["write filemark"], _ = send(WRITE_FILEMARK)
send(REWIND)
for size in SIZES:
    read(f"read {size}", size, size)
read("filemark", 4096)
read("end of data", 4096)
send(REWIND)
for size in SIZES[:-1]:
    read(f"short read {size}", 2 * size + 1000, size)
read("long block", 4096, SIZES[-1])
send(bytes([0x11, 3, 0, 0, 0, 0]))  # to the end of data
for name, code in ("filemark", 1), ("block", 0):
    answers[f"space back a {name}"], _ = send(bytes([0x11, code, 0xFF, 0xFF, 0xFF, 0]))
    answer, _ = send(b"\x08\0" + SIZES[-1].to_bytes(3) + b"\0", FROM_DEVICE, bytes(SIZES[-1]))
    answers[f"after a {name}"] = {"status": answer["status"], "sense": answer["sense"]}
print(json.dumps(answers))
