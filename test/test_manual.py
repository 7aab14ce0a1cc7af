"""The manual's examples run, and print what their comments say."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

from rot_convert.ros.parameters.descriptions import DESCRIPTIONS
from rot_convert.stream.conversion import settings

from support import bags
from support.command import ENV, ROOT, run_process
from support.rotations import random_quats, yaw_quat

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WALKTHROUGHS = [ROOT / "README.md", ROOT / "docs" / "tutorial.md"]
NEED_ROS = ("node.md", "installing.md")


def blocks(page, language):
    """Without the launch file, which test_launch_files.py starts."""
    return "".join(re.findall(rf"^```{language}\n(?!# my_robot)(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL))


def transcript(page, word):
    """The commands of a page's console block that holds this word, and the lines that it shows."""
    [block] = [text for language, text in fenced(ROOT / "docs" / page) if language == "console" and word in text]
    lines = block.splitlines()
    shown = [line for line in lines if not line.startswith("$ ")]
    assert shown
    return [shlex.split(line)[2:] for line in lines if line.startswith("$ ")], shown


def fenced(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def console_steps(page):
    """Yield each command of a page with the text that it prints. A text block has no command."""
    for language, text in fenced(page):
        if language == "text":
            yield [], text
        elif language == "console":
            for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                yield shlex.split(line), shown


def is_shown(shown, output):
    """Whether the output contains each piece of the text. An ellipsis stands for what the manual leaves out."""
    return all(piece in output for piece in re.split("[…\n]", shown))


def promised(code):
    return re.findall(r"^ *print\(.*\)  # (.*)$", code, re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.name not in NEED_ROS and blocks(p, "python")], ids=os.path.basename
)
def test_library_examples(page):
    code = blocks(page, "python")
    result = run_process(command=[sys.executable, "-c", code], cwd=ROOT)
    assert not result.err, result.err
    assert result.out.splitlines() == promised(code)


@pytest.mark.parametrize("name", NEED_ROS)
@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_ros_examples(rig, name):
    code = blocks(ROOT / "docs" / name, "python")
    rig.start()
    rig.reset()
    example = rig.spawn("-c", code)
    assert example.wait(90) == 0
    assert promised(code) and set(promised(code)) <= set(example.log.splitlines())


def commands(pattern):
    return sorted({line for page in PAGES for line in blocks(page, "sh").splitlines() if re.search(pattern, line)})


@pytest.mark.parametrize("example", commands(r"(^|\| )rot_convert (?!node)"))
def test_command_line_examples(tmp_path, example):
    quats = [yaw_quat(np.sin(n / 30) + (n / 200) ** 2) for n in range(500)]
    if "my_bag" in example:
        bags.write(tmp_path / "my_bag", bags.imu_messages(quats) + bags.imu_messages(quats, "/odom"))
    np.savetxt(tmp_path / "poses.txt", np.c_[np.arange(5), np.zeros((5, 3)), random_quats(5)])
    script = f'rot_convert() {{ "$0" -m rot_convert "$@"; }}; {example}'
    assert subprocess.run(["bash", "-c", script, sys.executable], cwd=tmp_path, env=ENV, timeout=120).returncode == 0


@pytest.mark.needs("ros2launch", "comes only with a ROS 2 install")
@pytest.mark.parametrize("example", commands(r"^ros2 (run|launch \S+ rot_convert)"))
@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_ros2_examples(rig, example):
    process = rig.spawn(shutil.which("ros2"), *shlex.split(example, comments=True)[1:])
    rig.wait_for_log(process, " -> ")
    assert "ERROR" not in process.log


@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_the_parameter_file_example(rig):
    (rig.folder / "named.yaml").write_text(blocks(ROOT / "docs" / "node.md", "yaml"))
    node = rig.start("--params-file", rig.folder / "named.yaml")
    for topic in ("/body/marker", "/error/rotvec"):
        rig.wait_for_log(node, topic)


@pytest.mark.needs("ros2topic", "comes only with a ROS 2 install")
@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_the_corrected_imu_example(rig):
    from sensor_msgs.msg import Imu

    (launch, echo), shown = transcript("checking.md", "ros2 launch")
    rig.wait_for_log(rig.spawn(shutil.which("ros2"), *launch), " -> ")
    publisher = rig.publisher(Imu, "/imu/data")
    echo.insert(echo.index("--field"), "sensor_msgs/msg/Imu")  # which the daemon would know
    listener = rig.spawn(shutil.which("ros2"), *echo, "--no-daemon")
    at_rest = Imu()
    at_rest.linear_acceleration.z = -9.81
    rig.wait(lambda: publisher.publish(at_rest) or listener.poll() is not None, "the echo")
    assert set(shown) <= set(listener.log.splitlines())


def test_the_check_example(data):
    [arguments], shown = transcript("checking.md", "rot_convert check")
    assert set(shown) <= set(run_process(*arguments, cwd=data / "vectornav_car").out.splitlines())


def test_the_comparison_example(data, tmp_path):
    [arguments], shown = transcript("comparing.md", "compare")
    for file in data.glob("tum_fr2_desk*/*.txt"):
        (tmp_path / file.name).symlink_to(file)
    assert set(shown) <= set(run_process(*arguments, cwd=tmp_path).out.splitlines())


@pytest.mark.needs("ros2topic", "comes only with a ROS 2 install")
@pytest.mark.parametrize("page", WALKTHROUGHS, ids=os.path.basename)
@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_the_ros2_commands_of_a_walkthrough(rig, page):
    """The text blocks show, in order, what the terminal with `ros2 topic echo` prints."""
    echoed, echo = [], None

    def values():
        return list(map(float, re.findall(r"^(\S+)\n---", echo.log, re.MULTILINE)))

    for words, shown in console_steps(page):
        if not words:
            echoed.extend(map(float, shown.split()))
            rig.wait(lambda: len(values()) >= len(echoed), "the echo")
            assert values() == pytest.approx(echoed, abs=1e-12)
        elif words[0] == "ros2":
            extra = ["--no-daemon", "--spin-time", "4"] if {"echo", "param"} & set(words) else []
            if "pub" in words:  # On a busy machine, the publisher can exit before the subscriber has discovered it.
                extra += ["--keep-alive", "2"]
            process = rig.spawn(shutil.which("ros2"), *words[1:], *extra, PYTHONUNBUFFERED="1")
            if "echo" in words:
                echo, topic = process, words[3]
                rig.wait(lambda topic=topic: rig.node.count_subscribers(topic), "the echo to subscribe")
            elif "launch" in words:
                rig.wait_for_log(process, shown.strip())
            else:
                assert process.wait(60) == 0 and is_shown(shown, process.log), process.log
    assert echoed


@pytest.mark.parametrize("page", WALKTHROUGHS, ids=os.path.basename)
def test_the_file_commands_of_a_walkthrough(tmp_path, page):
    (tmp_path / "test").symlink_to(ROOT / "test")
    steps = [(words[1:], shown) for words, shown in console_steps(page) if words[:1] == ["rot_convert"]]
    assert steps
    for arguments, shown in steps:
        result = run_process(*arguments, cwd=tmp_path)
        assert result.status == 0 and is_shown(shown, result.out + result.err), result.err


def test_the_parameter_page_describes_every_parameter_as_the_code_does():
    defaults = {
        **settings.SHOWN_DEFAULTS,
        "inputs": ("orientation",),
        "input_type": "",
        "diagnostics": True,
        "check": 0.0,
    }
    page = (ROOT / "docs" / "parameters.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| (.*) \| `(.*)` \| (yes|no) \| (.*) \|$", page, re.MULTILINE)
    assert sorted(row[0] for row in rows) == sorted(DESCRIPTIONS)
    for name, kind, shown, live, meaning in rows:
        default = defaults[name]
        assert kind == {tuple: "string array", str: "string", bool: "bool"}.get(type(default), "double")
        text = f"[{', '.join(default)}]" if kind == "string array" else str(default).lower() or '""'
        assert (shown, live == "yes", meaning) == (text, name in settings.LIVE, DESCRIPTIONS[name])


@pytest.mark.parametrize("page", PAGES, ids=os.path.basename)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = target or page.name
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
