"""The rvec columns of OpenCV, alone and beside other forms."""

import numpy as np
import pytest

from support.command import run
from support.rotations import assert_close


@pytest.mark.parametrize(
    "names",
    ["rvec_x,rvec_y,rvec_z", "rVecX,rVecY,rVecZ", "rvecs[0],rvecs[1],rvecs[2]", "tag.rvec1,tag.rvec2,tag.rvec3"],
)
@pytest.mark.parametrize("beside", ["tvec_x,tvec_y,tvec_z", "roll,pitch,yaw", "euler_x,euler_y,euler_z"])
def test_opencv_s_rvec_opens_without_flags_and_is_in_radians(tmp_path, names, beside):
    (tmp_path / "a.csv").write_text(f"t,{beside},{names}\n0,90,0,0,0,0,1.5\n1,90,0,0,0,0,7\n")
    result = run("export", tmp_path / "a.csv")
    assert_close(result.rotvecs, [[0, 0, 1.5], [0, 0, 7 - 2 * np.pi]])
    assert result.times == ["0.000000000", "1.000000000"] and "rvec has" not in result.err
    assert "no unit" not in result.err and "warning" not in result.err


@pytest.mark.parametrize(
    "beside, values, flags",
    [
        ("roll,pitch,yaw", "90,0,0", ["--degrees"]),
        ("euler_x,euler_y,euler_z", "0,0,90", ["--degrees", "--form", "euler_rzyx"]),
        ("qx,qy,qz,qw", "0.7071,0,0,0.7071", []),
    ],
)
def test_the_columns_beside_an_rvec_keep_their_flags_and_their_bodies(tmp_path, beside, values, flags):
    rows = "".join(f"{n},{n % 2},0,0,1.5,{values}\n" for n in range(4))
    (tmp_path / "a.csv").write_text(f"t,marker_id,rvec_x,rvec_y,rvec_z,{beside}\n{rows}")
    assert_close(run("export", tmp_path / "a.csv", "--topic", "1", *flags).rotvecs, [[np.pi / 2, 0, 0]] * 2)
    assert_close(run("export", tmp_path / "a.csv", "--topic", "1/rvec", *flags).rotvecs, [[0, 0, 1.5]] * 2)


def test_an_rvec_whose_header_says_degrees_is_read_so(tmp_path):
    (tmp_path / "a.csv").write_text("rvec_x [deg],rvec_y [deg],rvec_z [deg]\n0,0,90\n")
    assert_close(run("export", tmp_path / "a.csv").rotvecs, [[0, 0, np.pi / 2]])
