"""Speed and memory of the library, from an input array to rotation vectors, over SciPy in the same run.

scripts/run python benchmarks/library_speed.py
"""

import timeit
import tracemalloc
from collections.abc import Callable

import numpy as np
import quaternion
from pytransform3d import batch_rotations
from scipy.spatial.transform import Rotation as SciPy
from scipy.spatial.transform import Slerp

import rot_convert as rc

MILLION = 1_000_000
Job = Callable[[], object]


def best(jobs: list[Job], number: int = 1, rounds: int = 5) -> list[float]:
    """Return each job's best time. They take turns, so that a busy moment hits them all."""
    times = [[timeit.timeit(job, number=number) / number for job in jobs] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def race(name: str, count: int, ours: Job, scipy: Job, peer: tuple[str, Job] | None = None) -> None:
    """Print one row of the speed table."""
    times = best([ours, scipy, *([peer[1]] if peer else [])], number=5000 if count == 1 else 1)
    other = f"{times[2] / times[0]:.2f}× {peer[0]}" if peer else ""
    print(f"| {name} | {times[0] / count * 1e9:,.0f} ns | {times[1] / times[0]:.1f}× | {other} |", flush=True)


def from_quats(quats: np.ndarray) -> np.ndarray:
    """Convert quaternions as a user would."""
    return rc.Rotation.from_quat_xyzw(quats).as_rotvec()


def from_matrices(matrices: np.ndarray) -> np.ndarray:
    """Convert matrices as a user would."""
    return rc.Rotation.from_matrix(matrices).as_rotvec()


def speed(quats: np.ndarray, matrices: np.ndarray) -> None:
    """Print the speed table."""
    print("| job | each | over SciPy | over the next peer |\n|---|---|---|---|")
    wxyz = np.ascontiguousarray(quats[:, [3, 0, 1, 2]])
    race(
        "1,000,000 quaternions",
        MILLION,
        lambda: from_quats(quats),
        lambda: SciPy.from_quat(quats).as_rotvec(),
        ("numpy-quaternion", lambda: quaternion.as_rotation_vector(quaternion.as_quat_array(wxyz))),
    )
    race(
        "1,000,000 matrices",
        MILLION,
        lambda: from_matrices(matrices),
        lambda: SciPy.from_matrix(matrices).as_rotvec(),
        ("pytransform3d", lambda: batch_rotations.axis_angles_from_matrices(matrices)),
    )
    q, m = quats[0], matrices[0]
    race("one quaternion", 1, lambda: from_quats(q), lambda: SciPy.from_quat(q).as_rotvec())
    race("one matrix", 1, lambda: from_matrices(m), lambda: SciPy.from_matrix(m).as_rotvec())

    t = np.linspace(0.0, 1000.0, MILLION)
    smooth = SciPy.from_euler("ZYX", np.stack([t, 0.3 * np.sin(0.7 * t), 0.2 * np.sin(t)], axis=1)).as_quat()
    spinning = SciPy.from_rotvec(np.outer(t, [0.6, 0.0, 0.8])).as_quat()
    for name, mode, motion in (
        ("smooth", "stable", smooth),
        ("spinning", "continuous", spinning),
        ("random", "stable", quats),
    ):
        race(
            f"1,000,000 {name} quaternions, converted and tracked, `{mode}`",
            MILLION,
            lambda mode=mode, motion=motion: rc.SignTracker(mode).track(rc.Rotation.from_quat_xyzw(motion)),
            lambda motion=motion: SciPy.from_quat(motion).as_rotvec(),
        )

    ours, theirs, at = rc.Rotation.from_quat_xyzw(smooth), SciPy.from_quat(smooth), (t[:-1] + t[1:]) / 2
    race("`mean` of 1,000,000", MILLION, ours.mean, theirs.mean)
    race("`interpolate`, 1,000,000", MILLION, lambda: rc.interpolate(t, ours, at), lambda: Slerp(t, theirs)(at))
    race(
        "`angular_velocity`, 1,000,000",
        MILLION,
        lambda: rc.angular_velocity(t, ours),
        lambda: (theirs[:-1].inv() * theirs[1:]).as_rotvec() / np.diff(t)[:, None],
    )


def scaling(name: str, convert: Callable[[np.ndarray], np.ndarray], million: np.ndarray) -> None:
    """Print one row of the memory and scaling table."""
    tracemalloc.start()
    convert(million)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ten_million = np.concatenate([million] * 10)
    small, large = best([lambda: convert(million), lambda: convert(ten_million)], rounds=3)
    print(f"| {name} | {peak / million.nbytes:.2f}× | {large / small:.1f}× |")


def main() -> None:
    """Print both tables."""
    rotations = SciPy.from_quat(np.random.default_rng(0).normal(size=(MILLION, 4)))
    quats, matrices = rotations.as_quat(), rotations.as_matrix()
    speed(quats, matrices)
    print("\n| input | peak memory over the input's size | time of 10,000,000 over 1,000,000 |\n|---|---|---|")
    scaling("quaternions", from_quats, quats)
    scaling("matrices", from_matrices, matrices)


if __name__ == "__main__":
    main()
