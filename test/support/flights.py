"""Generated flight logs, written from the formats' descriptions. The attitude at step n is `attitude(n)`."""

import struct

import numpy as np
from transforms3d import euler

STEP_US, BOOT_US = 20_000, 5_000_000


def attitude(step, instance=0):
    """Roll, pitch and yaw in degrees."""
    return np.array([10.0 + instance, -20.0, (step * 3.0) % 360])


def _ulog_message(kind, body):
    return struct.pack("<HB", len(body), ord(kind)) + body


def _ulog_head(formats, topics):
    """`formats` gives the fields of each name, and `topics` the name and the instance of each message id."""
    parts = [_ulog_message("F", f"{name}:{fields}".encode()) for name, fields in formats.items()]
    parts += [
        _ulog_message("A", struct.pack("<BH", multi, key) + name.encode()) for key, (name, multi) in enumerate(topics)
    ]
    return b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(parts)


def ulog(count, filler=0):
    """`filler` is how many messages of another topic go with each step."""
    topics = [("estimator_attitude", 0), ("estimator_attitude", 1), ("vehicle_attitude_setpoint", 0), ("other", 0)]
    fields = {"estimator_attitude": "q", "vehicle_attitude_setpoint": "q_d", "other": "delta_q_reset"}
    parts = [_ulog_head({name: f"uint64_t timestamp;float[4] {field};" for name, field in fields.items()}, topics)]
    for step in range(count):
        for key in range(4):
            body = struct.pack(
                "<HQ4f", key, BOOT_US + step * STEP_US, *euler.euler2quat(*np.radians(attitude(step, key)))
            )
            parts.append(_ulog_message("D", body) * (filler if key == 3 else 1))
    return b"".join(parts)


def ulog_of_yaws(**topics):
    """Each row of a topic holds the times of publishing and of sampling in µs, the yaw, and the count of resets."""
    fields = "uint64_t timestamp;uint64_t timestamp_sample;float[4] q;uint8_t quat_reset_counter;"
    messages = [
        _ulog_message("D", struct.pack("<HQQ4fB", key, published_us, sampled_us, *euler.euler2quat(0, 0, yaw), resets))
        for key, rows in enumerate(topics.values())
        for published_us, sampled_us, yaw, resets in rows
    ]
    return _ulog_head(dict.fromkeys(topics, fields), [(name, 0) for name in topics]) + b"".join(messages)


_FORMATS = {
    1: ("ATT", "Qffffff", "TimeUS,DesRoll,DesPitch,DesYaw,Roll,Pitch,Yaw"),
    2: ("XKF1", "QBfff", "TimeUS,C,Roll,Pitch,Yaw"),
    3: ("RATE", "Qfff", "TimeUS,Roll,Pitch,Yaw"),
}


def _dataflash_rows(count, filler):
    for step in range(count):
        time_us = BOOT_US + step * STEP_US
        yield 1, [time_us, *attitude(step, 2), *attitude(step)]
        yield from ((2, [time_us, core, *attitude(step, core)]) for core in (0, 1))
        yield from [(3, [time_us, 1.0, 2.0, 3.0])] * filler


def dataflash_of(formats, rows):
    """`formats` gives the name, the type codes and the columns of each key. `rows` are (key, values)."""
    packers = {key: struct.Struct("<" + codes.replace("Z", "64s")) for key, (_, codes, _) in formats.items()}
    layouts = [
        (128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"),
        *((key, 3 + packers[key].size, *texts) for key, texts in formats.items()),
    ]
    parts = [
        b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", key, size, *map(str.encode, texts))
        for key, size, *texts in layouts
    ]
    parts += [bytes([0xA3, 0x95, key]) + packers[key].pack(*row) for key, row in rows]
    return b"".join(parts)


def dataflash(count, filler=1):
    return dataflash_of(_FORMATS, _dataflash_rows(count, filler))


def dataflash_text(count, filler=1):
    lines = ["FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns"]
    lines += [f"FMT, {key}, {3 + struct.calcsize('<' + f[1])}, {', '.join(f)}" for key, f in _FORMATS.items()]
    lines += [", ".join(map(str, [_FORMATS[key][0], *row])) for key, row in _dataflash_rows(count, filler)]
    return "".join(line + "\r\n" for line in lines).encode()


def telemetry(count, filler=1):
    from pymavlink.dialects.v20 import ardupilotmega as mavlink

    vehicles, parts = [mavlink.MAVLink(None, system, 1) for system in (1, 2)], []
    other = vehicles[0].system_time_encode(1, 2).pack(vehicles[0])
    for step in range(count):
        stamp = struct.pack(">Q", 1_700_000_000 * 10**6 + step * STEP_US)
        for number, vehicle in enumerate(vehicles):
            message = vehicle.attitude_encode(
                (BOOT_US + step * STEP_US) // 1000, *np.radians(attitude(step, number)), 0, 0, 0
            )
            parts.append(stamp + message.pack(vehicle, force_mavlink1=bool(number)))
        parts.append((stamp + other) * filler)
    return b"".join(parts)


def telemetry_of(messages):
    """Return a log of pymavlink's messages from one vehicle, one for each step."""
    from pymavlink.dialects.v20 import ardupilotmega as mavlink

    vehicle = mavlink.MAVLink(None, 1, 1)
    return b"".join(
        struct.pack(">Q", 1_700_000_000 * 10**6 + step * STEP_US) + message.pack(vehicle)
        for step, message in enumerate(messages)
    )
