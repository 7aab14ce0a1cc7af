"""Draws the manual's pictures, from generated data: scripts/run python docs/make_pictures.py"""

import math
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rot_convert as rc
from rot_convert.cli.demo import tumble
from rot_convert.cli.main import main

IMAGES = Path(__file__).with_name("images")
COLOURS = ("#d55e00", "#009e73", "#0072b2")


def readme_plot() -> None:
    """Run `rot_convert plot` on the demo's tumble."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "tumble.csv")
        np.savetxt(table, np.column_stack(tumble()), delimiter=",", header="t,imu_x,imu_y,imu_z,imu_w", comments="")
        main(["plot", str(table), "-o", str(IMAGES / "tumble.png"), "--force"])


def sign_rules() -> None:
    """Draw the three modes on a steady turn, and what a slight tilt does to `continuous`."""
    turns = np.linspace(0.0, 2.2, 4000)
    steady = rc.Rotation.from_axis_angle([0, 0, 1], math.tau * turns)
    tilted = steady @ rc.Rotation.from_axis_angle([1, 0, 0], 5, degrees=True)
    cases = [(mode, mode, steady) for mode in ("shortest", "stable", "continuous")]
    cases.append(("continuous, tilted by 5°", "continuous", tilted))
    figure = Figure(figsize=(11, 3.2), constrained_layout=True)
    panels = figure.subplots(1, 4, sharey=True)
    for axes, (title, mode, rotations) in zip(panels, cases, strict=True):
        rotvecs = rc.SignTracker(mode).track(rotations) / math.pi
        for column, colour in enumerate(COLOURS):
            axes.plot(turns, rotvecs[:, column], color=colour, label=f"r{'xyz'[column]}")
        axes.set(title=title, xlabel="turns about z")
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("rotation vector (π rad)")
    panels[0].legend(frameon=False)
    figure.savefig(IMAGES / "sign_rules.png", dpi=110)


def center() -> None:
    """Draw two runs of a tool that points down, without a center and with one."""
    t = np.linspace(0.0, 10.0, 400)
    figure = Figure(figsize=(9, 3.2), constrained_layout=True)
    cases = {"no center": None, 'center "3.1416 0 0"': [3.1416, 0, 0]}
    for axes, (title, value) in zip(figure.subplots(1, 2, sharey=True), cases.items(), strict=True):
        for start, style in ((179.3, "-"), (180.6, "--")):
            poses = rc.Rotation.from_rpy(np.c_[start + 12 * np.sin(0.8 * t), 0 * t, 6 * t], degrees=True)
            rotvecs = rc.SignTracker(center=value).track(poses)
            for column, colour in enumerate(COLOURS[:2]):
                axes.plot(t, rotvecs[:, column], style, color=colour, label=f"r{'xy'[column]}, first roll {start}°")
        axes.set(title=title, xlabel="time (s)", ylabel="" if value else "rotation vector (rad)")
        axes.grid(alpha=0.25)
    axes.legend(frameon=False, loc="lower center", ncol=2, fontsize="small")
    figure.savefig(IMAGES / "center.png", dpi=110)


def frames() -> None:
    """Draw three conventions' axes, from the library's own change of frames."""
    cases = {"flu": "ROS body", "frd": "PX4, ArduPilot body", "rdf": "camera, optical"}
    view = np.array([[0.9, -0.55, 0.0], [0.3, 0.45, 1.0]])  # from behind, above and to the right
    outline = view @ np.array([[0.6, -0.4, -0.2, -0.4, 0.6], [0.0, 0.35, 0.0, -0.35, 0.0], np.zeros(5)])
    figure = Figure(figsize=(9, 3), constrained_layout=True)
    for axes, (letters, title) in zip(figure.subplots(1, 3), cases.items(), strict=True):
        directions = rc.Rotation.identity().change_frames("enu/flu", f"enu/{letters}").as_matrix()
        axes.fill(*outline, color="0.85")
        for name, letter, tip, colour in zip("xyz", letters, (view @ directions).T, COLOURS, strict=True):
            word = next(word for word in ("forward", "left", "right", "up", "down") if word[0] == letter)
            axes.annotate("", tip, (0, 0), arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 2, "shrinkA": 0})
            axes.text(
                *(tip * 1.1 + [0, 0.13 * np.sign(tip[1])]), f"{name} {word}", color=colour, ha="center", va="center"
            )
        axes.set(title=f"{letters}: {title}", xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), aspect="equal")
        axes.axis("off")
    figure.savefig(IMAGES / "frames.png", dpi=100)


if __name__ == "__main__":
    center()
    frames()
    readme_plot()
    sign_rules()
