"""The worst relative error of a rotation vector, against mpmath at 50 digits.

scripts/run python benchmarks/library_accuracy.py
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import quaternion
from pytransform3d import rotations
from scipy.spatial.transform import Rotation as SciPy
from transforms3d import axangles, quaternions

import rot_convert as rc

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import exact
from support.rotations import LATTICE

FROM_MATRIX = {
    "rot_convert": lambda m: rc.Rotation.from_matrix(m).as_rotvec(),
    "rot_convert, in a batch": lambda m: rc.Rotation.from_matrix([m]).as_rotvec()[0],
    "SciPy": lambda m: SciPy.from_matrix(m).as_rotvec(),
    "pytransform3d": rotations.compact_axis_angle_from_matrix,
    "transforms3d": lambda m: np.multiply(*axangles.mat2axangle(m)),
}
FROM_QUATERNION = {
    "rot_convert": lambda q: rc.Rotation.from_quat_xyzw(q).as_rotvec(),
    "rot_convert, in a batch": lambda q: rc.Rotation.from_quat_xyzw([q]).as_rotvec()[0],
    "SciPy": lambda q: SciPy.from_quat(q).as_rotvec(),
    "numpy-quaternion": lambda q: quaternion.as_rotation_vector(np.quaternion(*np.roll(q, 1))),
    "transforms3d": lambda q: np.multiply(*quaternions.quat2axangle(np.roll(q, 1))),
}


def half_turns() -> tuple[np.ndarray, np.ndarray]:
    """Return quaternions and matrices of half turns about the 26 lattice axes: first exact, then ten times noisy."""
    noise = np.random.default_rng(0).normal(scale=1e-16, size=(len(LATTICE), 11, 13))
    noise[:, 0] = 0.0
    quats = np.array([[np.append(axis, 0.0)] for axis in LATTICE]) + noise[..., :4]
    matrices = np.array([[2 * np.outer(axis, axis) - np.eye(3)] for axis in LATTICE]) + noise[..., 4:].reshape(
        -1, 11, 3, 3
    )
    return quats, matrices


def main() -> None:
    """Print the two tables."""
    warnings.simplefilter("ignore")
    bands = [exact.cases(angles) for angles in exact.BANDS.values()]
    for kind, (title, converters) in enumerate((("a quaternion", FROM_QUATERNION), ("a matrix", FROM_MATRIX))):
        print(f"| from {title} | {' | '.join(exact.BANDS)} | half turns that change sign |\n|---|---|---|---|---|")
        for name, convert in converters.items():
            errors = [exact.worst_error(list(map(convert, band[kind])), band[2]) for band in bands]
            flips = [convert(clean) @ convert(one) < 0 for clean, *noisy in half_turns()[kind] for one in noisy]
            print(f"| {name} | {' | '.join(f'{error:.1e}' for error in errors)} | {sum(flips)} of {len(flips)} |")
        print()


if __name__ == "__main__":
    main()
