"""Generated frames of each protocol, written from the standards and without the code under test."""

from functools import reduce
from operator import xor

from meterd.metering.reading import Reading


def crc16(data, polynomial, start, flip):
    number = start
    for bit in (byte >> shift & 1 for byte in data for shift in range(8)):
        number = number >> 1 ^ (polynomial if (number ^ bit) & 1 else 0)
    return number ^ flip


def x25(data):
    return crc16(data, 0x8408, 0xFFFF, 0xFFFF).to_bytes(2, "little")


def with_parity(data):
    return bytes(byte | (byte.bit_count() % 2) << 7 for byte in data)


def telegram(*lines, crc=False):
    text = "\r\n".join(["/ABC5 generated", "", *lines, "!"]).encode()
    return text + (b"%04X" % crc16(text, 0xA001, 0, 0) if crc else b"") + b"\r\n"


def data_block(*lines):
    block = "\r\n".join([*lines, "!", "\x03"]).encode()
    return b"\x02" + block + bytes([reduce(xor, block)])


def sml_entry(obis, unit, scaler, value):
    head = b"\x77\x07" + bytes.fromhex(obis) + b"\x01\x01\x62" + bytes([unit, 0x52, scaler % 256])
    return head + b"\x59" + value.to_bytes(8, signed=True) + b"\x01"


def sml_list(*entries):
    body = b"\x77\x01\x03id\x01\x01" + bytes([0x70 + len(entries)]) + b"".join(entries)
    return b"\x76\x02t\x62\x00\x62\x00\x72\x63\x07\x01" + body + b"\x01\x01\x63\x00\x00\x00"


def sml_frame(content):
    escape, padding = b"\x1b" * 4, -len(content) % 4
    content = content.replace(escape, escape * 2) + bytes(padding)
    frame = escape + b"\x01" * 4 + content + escape + bytes([0x1A, padding])
    return frame + x25(frame)


def hdlc(payload, more=False):
    header = (0xA000 | more << 11 | len(payload) + 10).to_bytes(2) + b"\x41\x08\x83\x13"
    frame = header + x25(header) + payload
    return b"\x7e" + frame + x25(frame) + b"\x7e"


def dlms_entry(obis, unit, scaler, value):
    number = b"\x06" + value.to_bytes(4)
    scale = b"\x02\x02\x0f" + bytes([scaler % 256, 0x16, unit])
    return b"\x02\x03\x09\x06" + bytes.fromhex(obis) + number + scale


def dlms_list(*entries):
    return b"\xe6\xe7\x00\x0f\x40\x00\x00\x00\x00\x01" + bytes([len(entries)]) + b"".join(entries)


def dsmr(import_wh, export_wh, power_w):
    low = import_wh // 3
    return telegram(
        "1-3:0.2.8(50)",
        f"1-0:1.8.1({low / 1000:010.3f}*kWh)",
        f"1-0:1.8.2({(import_wh - low) / 1000:010.3f}*kWh)",
        f"1-0:2.8.1({export_wh / 1000:010.3f}*kWh)",
        f"1-0:1.7.0({max(power_w, 0) / 1000:06.3f}*kW)",
        f"1-0:2.7.0({max(-power_w, 0) / 1000:06.3f}*kW)",
        crc=True,
    )


def iec(import_wh, export_wh, power_w):
    return b"/ABC5 generated\r\n" + data_block(
        f"1.8.0({import_wh / 1000:.3f}*kWh)", f"2.8.0({export_wh}*Wh)", f"16.7({power_w:+}*W)"
    )


def sml(import_wh, export_wh, power_w):
    entries = [
        sml_entry("0100010800ff", 30, -1, import_wh * 10),
        sml_entry("0100020800ff", 30, 0, export_wh),
        sml_entry("0100100700ff", 27, -2, power_w * 100),
    ]
    return sml_frame(sml_list(*entries))


def han(import_wh, export_wh, power_w):
    entries = [
        dlms_entry("0100010800ff", 30, 0, import_wh),
        dlms_entry("0100020800ff", 30, 0, export_wh),
        dlms_entry("0100010700ff", 27, -1, max(power_w, 0) * 10),
        dlms_entry("0100020700ff", 27, 0, max(-power_w, 0)),
    ]
    return hdlc(dlms_list(*entries))


def reading(import_wh, export_wh, power_w):
    return Reading(import_wh / 1000, export_wh / 1000, power_w)


WRITERS = {"dsmr": dsmr, "iec62056-21": iec, "sml": sml, "han": han}
ENCRYPTED = b"\xdb\x08SAG\x01\x02\x03\x04\x05\x82\x01\x05\x30" + bytes(range(256)) + bytes(4)
