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
    "dataflash": ("pymavlink", ARDUPILOT),
    "dataflash_text": ("pymavlink", ARDUPILOT),
    "telemetry": ("pymavlink", {"ATTITUDE[1,1]": 0, "ATTITUDE[2,1]": 1}),
}


@pytest.fixture(params=KINDS)
def log(request, tmp_path):
    library, sources = KINDS[request.param]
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


def test_without_its_library_one_line_says_what_to_install(log):
    file, _, library = log
    program = f"import sys; sys.modules[{library!r}] = None; from rot_convert.cli.main import main; sys.exit(main())"
    run_process("info", file, command=[sys.executable, "-c", program]).assert_fails(1, f"install {library}", "[logs]")
