import importlib.util
import os
import re
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")

PIP_ONLY = ("rosbags", "lz4", "backports", "ruamel", "mcap", "pyulog", "pymavlink")

# Whatever a test starts stays on loopback.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(name, None)


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(module, why): skip the test where the module is not installed")


def pytest_runtest_setup(item):
    # Under launch_testing's plugin, a module that skips as it is imported takes its whole folder with it.
    # So only the lack of rclpy or of launch_testing itself may skip that way.
    for mark in item.iter_markers("needs"):
        if not importlib.util.find_spec(mark.args[0]):
            pytest.skip(f"{mark.args[0]} {mark.args[1]}")


def _is_installed(name):
    """An uninstalled package may leave an empty folder, which still imports."""
    spec = importlib.util.find_spec(name)
    return bool(spec and spec.origin)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    """A test that stopped for want of a library that package.xml cannot name is skipped, with that reason."""
    report = (yield).get_result()
    if report.failed and call.excinfo:
        wanted = re.search(r"(?:No module named '|this needs )(\w+)", str(call.excinfo.value))
        if wanted and wanted[1] in PIP_ONLY and not _is_installed(wanted[1]):
            report.outcome = "skipped"
            report.longrepr = (str(item.fspath), item.location[1], f"Skipped: {wanted[1]} comes only from pip")


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A folder with only the recordings that public_recordings.md lists, so that no test depends on any other."""
    folder = os.environ.get("ROT_CONVERT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("ROT_CONVERT_DATA does not name the folder of recordings in test/public_recordings.md")
    listed, table = tmp_path_factory.mktemp("data"), Path(__file__).with_name("public_recordings.md").read_text("utf-8")
    for name in set(re.findall(r"^\| `(\w+)/", table, re.MULTILINE)):
        (listed / name).symlink_to(Path(folder, name).resolve())
    return listed


@pytest.fixture(params=["fast", "stock"])
def rig(request, tmp_path):
    """A client on a domain of its own, which starts nodes on one of the two paths."""
    pytest.importorskip("rclpy", reason="rclpy is not installed: run the tests with scripts/test")
    from support.rig import Rig

    with Rig(tmp_path, request.param) as made:
        yield made
