"""The manual's examples run, and print what their comments say."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

from support import bags
from support.command import ENV, ROOT, run_process
from support.rotations import random_quats

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NEED_ROS = ("node.md", "installing.md")


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL))


def promised(code):
    return re.findall(r"^ *print\(.*\)  # (.*)$", code, re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p.name not in NEED_ROS and blocks(p, "python")], ids=os.path.basename
)
def test_library_examples(page):
    code = blocks(page, "python")
    result = run_process(command=[sys.executable, "-c", code])
    assert (result.err, result.out.splitlines()) == ("", promised(code))


@pytest.mark.parametrize("name", NEED_ROS)
@pytest.mark.parametrize("rig", ["fast"], indirect=True)
def test_ros_examples(rig, name):
    code = blocks(ROOT / "docs" / name, "python")
    rig.start()
    rig.reset()
    example = rig.spawn("-c", code)
    assert example.wait(90) == 0
    assert promised(code) and set(promised(code)) <= set(example.log.splitlines())


def test_command_line_examples(tmp_path):
    quats = random_quats(5)
    bags.write(tmp_path / "my_bag", bags.imu_messages(quats) + bags.imu_messages(quats, "/odom"))
    np.savetxt(tmp_path / "poses.txt", np.c_[np.arange(5), np.zeros((5, 3)), quats])
    lines = {line for page in PAGES for line in blocks(page, "sh").splitlines()}
    examples = [line for line in lines if re.search(r"(^|\| )rot_convert (?!node)", line)]
    assert len(examples) >= 9
    for example in examples:
        script = f'rot_convert() {{ "$0" -m rot_convert "$@"; }}; {example}'
        done = subprocess.run(["bash", "-c", script, sys.executable], cwd=tmp_path, env=ENV, timeout=120)
        assert done.returncode == 0, example


@pytest.mark.parametrize("page", PAGES, ids=os.path.basename)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
