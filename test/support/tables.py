"""One short motion, and tables of it."""

import numpy as np
from transforms3d import euler

from support.command import run
from support.rotations import matrix_of_quat, quat_of_rotvec

ROTVECS = np.array([[0.1, -0.2, 0.3], [0.5, 0.25, 1.0], [1.0, 0.5, 2.0], [1.25, 0.5, 2.5]])
QUATS = np.array([quat_of_rotvec(v) for v in ROTVECS])
MATRICES = np.array([matrix_of_quat(q) for q in QUATS])
TIMES = [f"170000000{n}.123456789" for n in range(4)]


def rows(template, separator=","):
    """Fill a line's template for each sample. Its fields are separated by commas."""
    lines = []
    for n, (q, m, v) in enumerate(zip(QUATS, MATRICES, ROTVECS, strict=True)):
        angle, rpy = np.linalg.norm(v), euler.mat2euler(m)
        numbers = {
            "q": q, "wq": np.roll(q, 1), "m": m, "mt": m.T, "pose": np.c_[m, [7, 8, 9]], "v": v, "rpy": rpy,
            "deg": np.degrees(rpy), "aa": [*(v / angle), angle], "zeros": np.zeros(32),
            "whole": np.r_[np.c_[m, [7, 8, 9]], np.eye(4)[3:]], "wholet": np.r_[np.c_[m, [7, 8, 9]], np.eye(4)[3:]].T,
            "rxyz": np.degrees(euler.mat2euler(m, "rxyz")),
        }  # fmt: skip
        fields = {name: ",".join(map(repr, np.ravel(values).tolist())) for name, values in numbers.items()}
        sec = TIMES[n][:10]
        lines.append(
            template.format(t=TIMES[n], ns=TIMES[n].replace(".", ""), sec=sec, n=n, **fields).replace(",", separator)
        )
    return "\n".join(lines) + "\n"


def export(tmp_path, content, *flags):
    path = tmp_path / "table.dat"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return run("export", path, *flags)


def named(prefix, keys="xyzw"):
    return ",".join(f"{prefix}{key}" for key in keys)
