import struct
import sys

import numpy as np
import pytest
from transforms3d import euler

import rot_convert as rc

from support import flights
from support.command import run, run_process
from support.rotations import assert_close, assert_same_rotations

ARDUPILOT = {"ATT": 0, "ATT:desired": 2, "XKF1[0]": 0, "XKF1[1]": 1}
# The library, and each source with the instance whose attitude it has.
KINDS = {
    "ulog": ("pyulog", {"estimator_attitude[0]": 0, "estimator_attitude[1]": 1, "vehicle_attitude_setpoint": 2}),
    "dataflash": (None, ARDUPILOT),
    "dataflash_text": (None, ARDUPILOT),
    "telemetry": ("pymavlink", {"ATTITUDE[1,1]": 0, "ATTITUDE[2,1]": 1}),
}


@pytest.fixture(params=KINDS)
def log(request, tmp_path):
    library, sources = KINDS[request.param]
    if library:
        pytest.importorskip(library, reason=f"{library} comes only from pip")
    (tmp_path / "flight").write_bytes(getattr(flights, request.param)(200))
    return tmp_path / "flight", sources, library


def matrices(count, instance):
    return np.array([euler.euler2mat(*np.radians(flights.attitude(step, instance))) for step in range(count)])


def test_estimates_setpoints_and_instances_are_sources_of_their_own(log):
    file, sources, _ = log
    assert rc.sources(file) == list(sources)
    for source, instance in sources.items():
        result = run("export", file, "--topic", source)
        assert_same_rotations(result.rotvecs, matrices(200, instance), 1e-6)
        assert_close(result.table[:, 0], 5 + np.arange(200) / 50)
        assert "warning" not in result.err and "--input-frames ned/frd" in result.err
    first, second, *_ = sources
    error = run("export", file, "--topic", first, "--reference", second)
    assert_same_rotations(
        error.rotvecs[-199:], (matrices(200, sources[second]).transpose(0, 2, 1) @ matrices(200, 0))[1:], 0.06
    )


def test_a_cut_log_gives_what_it_holds_and_a_garbled_one_no_traceback(log):
    file, (source, *_), _ = log
    data, random = file.read_bytes(), np.random.default_rng(0)
    file.write_bytes(data[: len(data) // 2 + 3])
    result = run("export", file, "--topic", source)
    assert len(result.times) > 90 and "cut short" in result.err
    assert_same_rotations(result.rotvecs, matrices(len(result.times), 0), 1e-6)
    for trial in range(30):
        garbled = np.frombuffer(data[: random.integers(len(data))] if trial % 3 == 0 else data, np.uint8).copy()
        garbled[random.integers(0, min(len(garbled), 600 if trial % 2 else len(garbled)), 5)] = random.integers(
            0, 256, 5
        )
        file.write_bytes(garbled.tobytes())
        result = run("export", file, "--topic", source)
        assert result.status == 0 or result.err.splitlines()[-1].startswith("error: ")
        assert "null" not in result.out


@pytest.mark.parametrize("log", ["ulog", "telemetry"], indirect=True)
def test_without_its_library_one_line_says_what_to_install(log):
    file, _, library = log
    program = f"import sys; sys.modules[{library!r}] = None; from rot_convert.cli.main import main; sys.exit(main())"
    run_process("info", file, command=[sys.executable, "-c", program]).assert_fails(1, f"install {library}", "[logs]")


def test_a_binary_log_gives_the_numbers_that_pymavlink_reads(data):
    reader = pytest.importorskip("pymavlink.DFReader").DFReader_binary(str(data / "ardupilot_bin/test.BIN"))
    found = list(iter(lambda: reader.recv_match(type="ATT"), None))
    result = run("export", data / "ardupilot_bin", "--topic", "ATT")
    assert_same_rotations(result.rotvecs, [euler.euler2mat(*np.radians([m.Roll, m.Pitch, m.Yaw])) for m in found])
    assert_close(result.table[:, 0], [m.TimeUS / 1e6 for m in found])


def test_numbers_that_look_like_a_head_are_no_message_and_a_hole_invents_none(tmp_path):
    whole = flights.dataflash(200).replace(struct.pack("<3f", 1, 2, 3), b"\xa3\x95\x01\x40" * 3)
    (tmp_path / "a.bin").write_bytes(whole)
    result = run("export", tmp_path / "a.bin", "--topic", "ATT", "--mode", "shortest")
    assert_same_rotations(result.rotvecs, matrices(200, 0), 1e-6)
    assert "warning" not in result.err
    for at in range(5000, 5100, 7):
        (tmp_path / "a.bin").write_bytes(whole[:at] + bytes(512) + whole[at + 512 :])
        holed = run("export", tmp_path / "a.bin", "--topic", "ATT", "--mode", "shortest")
        rows = {line[:-2] for line in holed.out.splitlines()}
        assert len(rows) > 190 and rows < {line[:-2] for line in result.out.splitlines()} and "damaged" in holed.err


def test_an_old_text_log_without_times(data):
    file = data / "ardupilot_text/octo.log"
    rows = [line.split(",") for line in file.read_text(errors="replace").splitlines() if line.startswith("ATT,")]
    result = run("export", file, "--rate", 10)
    assert_same_rotations(result.rotvecs, [euler.euler2mat(*np.radians(np.array(row[2:7:2], float))) for row in rows])
    assert len(rows) == 1362 and result.times[1] == "0.100000000" and run("export", file).times[1] == "1"


@pytest.mark.needs("pyulog", "comes only from pip")
def test_a_ulog_goes_by_the_times_of_its_samples(tmp_path):
    file, times_us = tmp_path / "a.ulg", range(5_000_000, 7_000_000, 10_000)
    prompt, late = ([(t + delay_us, t, t / 1e6, 0) for t in times_us] for delay_us in (0, 60_000))
    file.write_bytes(flights.ulog_of_yaws(vehicle_attitude=prompt, vehicle_visual_odometry=late[::4]))
    both = [file, file, "--topic-a", "vehicle_attitude", "--topic-b", "vehicle_visual_odometry", "--json"]
    assert run("compare", *both).json["max"] < 1e-6
    assert_close(run("compare", *both, "--time-field", "timestamp").json["max"], 0.06, 1e-6)


def yaw_rates(file):
    return run("export", file, "--topic", "vehicle_attitude", "--outputs", "angular_velocity").columns("wz")[:, 0]


@pytest.mark.needs("pyulog", "comes only from pip")
def test_a_ulog_has_no_rate_across_a_reset(tmp_path):
    times_us = range(5_000_000, 5_040_000, 4000)
    rows = [(t, t, 0.5 * (step >= 5), int(step >= 5)) for step, t in enumerate(times_us)]
    (tmp_path / "a.ulg").write_bytes(flights.ulog_of_yaws(vehicle_attitude=rows))
    np.testing.assert_array_equal(yaw_rates(tmp_path / "a.ulg"), [np.nan, 0, 0, 0, 0] * 2)


def test_a_real_reset_of_px4_s_estimator_gives_no_rate(data):
    rates = yaw_rates(data / "px4_events")
    assert np.nanmax(np.abs(rates)) < 1.0 < np.isnan(rates).sum()


def test_arduplane_s_placeholder_is_not_taken_for_a_desired_yaw(tmp_path):
    formats = {
        1: ("MSG", "QZ", "TimeUS,Message"),
        2: ("ATT", "Qffffff", "TimeUS,DesRoll,Roll,DesPitch,Pitch,DesYaw,Yaw"),
    }
    rows = [(1, [10**6, b"ArduPlane V4.5.7"]), *((2, [10**6 + 40_000 * n, 10, 10, 3, 3, 0, 120]) for n in range(20))]
    (tmp_path / "a.bin").write_bytes(flights.dataflash_of(formats, rows))
    result = run("export", tmp_path / "a.bin", "--topic", "ATT", "--reference", "ATT:desired")
    assert_close(result.rotvecs, np.zeros((20, 3)), 1e-9)
    assert "placeholder" in result.err


@pytest.fixture
def mavlink():
    return pytest.importorskip("pymavlink.dialects.v20.ardupilotmega", reason="pymavlink comes only from pip")


def test_a_target_whose_mask_says_to_ignore_the_attitude_is_left_out(tmp_path, mavlink):
    targets = [
        mavlink.MAVLink_attitude_target_message(1000 + 100 * n, mask, euler.euler2quat(0, 0, n / 10), 0, 0, 0, 0.5)
        for n, mask in enumerate([0, 7, 0, 128, 135, 128])
    ]
    (tmp_path / "a.tlog").write_bytes(flights.telemetry_of(targets))
    result = run("export", tmp_path / "a.tlog", "--topic", "ATTITUDE_TARGET")
    assert_close(result.rotvecs[:, 2], [0, 0.1, 0.2], 1e-6)
    assert "say to ignore" in result.err


@pytest.mark.parametrize("source", ["ODOMETRY", "ATTITUDE_QUATERNION_COV", "GIMBAL_DEVICE_ATTITUDE_STATUS"])
def test_odometry_an_attitude_with_covariance_and_a_gimbal_are_sources_of_a_tlog(tmp_path, mavlink, source):
    messages, zeros = [], [0.0] * 21
    for step in range(10):
        time_ms, q = 1000 + 100 * step, euler.euler2quat(0, 0, step / 10)
        messages += [
            mavlink.MAVLink_odometry_message(1000 * time_ms, 1, 12, 0, 0, 0, q, 0, 0, 0, 0, 0, 0, zeros, zeros),
            mavlink.MAVLink_attitude_quaternion_cov_message(1000 * time_ms, q, 0, 0, 0, zeros[:9]),
            mavlink.MAVLink_gimbal_device_attitude_status_message(0, 0, time_ms, 0, q, 0, 0, 0, 0),
        ]
    (tmp_path / "a.tlog").write_bytes(flights.telemetry_of(messages))
    assert_close(run("export", tmp_path / "a.tlog", "--topic", source).rotvecs[:, 2], np.arange(10) / 10, 1e-6)


def test_a_message_without_a_time_says_what_stands_in(data):
    assert (
        "AHRS2 has no stamps, so the recording's time" in run("export", data / "ardupilot_tlog", "--topic", "AHRS2").err
    )
