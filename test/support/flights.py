"""Generated flight logs, written from the formats' descriptions. The attitude at step n is `attitude(n)`."""

import struct

import numpy as np
from transforms3d import euler

STEP_US, BOOT_US = 20_000, 5_000_000


def attitude(step, instance=0):
    """Roll, pitch and yaw in degrees."""
    return np.array([10.0 + instance, -20.0, (step * 3.0) % 360])


def ulog(count, filler=0):
    """`filler` is how many messages of another topic go with each step."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    topics = [("estimator_attitude", 0), ("estimator_attitude", 1), ("vehicle_attitude_setpoint", 0), ("other", 0)]
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    for name, field in (("estimator_attitude", "q"), ("vehicle_attitude_setpoint", "q_d"), ("other", "delta_q_reset")):
        parts.append(message("F", f"{name}:uint64_t timestamp;float[4] {field};".encode()))
    parts += [message("A", struct.pack("<BH", multi, key) + name.encode()) for key, (name, multi) in enumerate(topics)]
    for step in range(count):
        for key in range(4):
            body = struct.pack(
                "<HQ4f", key, BOOT_US + step * STEP_US, *euler.euler2quat(*np.radians(attitude(step, key)))
            )
            parts.append(message("D", body) * (filler if key == 3 else 1))
    return b"".join(parts)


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


def dataflash(count, filler=1):
    sizes = {key: 3 + struct.calcsize("<" + codes) for key, (_, codes, _) in _FORMATS.items()}
    layouts = [
        (128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns"),
        *((k, sizes[k], *f) for k, f in _FORMATS.items()),
    ]
    parts = [
        b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", key, size, *map(str.encode, texts))
        for key, size, *texts in layouts
    ]
    parts += [
        bytes([0xA3, 0x95, key]) + struct.pack("<" + _FORMATS[key][1], *row)
        for key, row in _dataflash_rows(count, filler)
    ]
    return b"".join(parts)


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
