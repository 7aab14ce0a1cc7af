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
        for column, colour in enumerate(("#d55e00", "#009e73", "#0072b2")):
            axes.plot(turns, rotvecs[:, column], color=colour, label=f"r{'xyz'[column]}")
        axes.set(title=title, xlabel="turns about z")
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("rotation vector (π rad)")
    panels[0].legend(frameon=False)
    figure.savefig(IMAGES / "sign_rules.png", dpi=110)


if __name__ == "__main__":
    readme_plot()
    sign_rules()
