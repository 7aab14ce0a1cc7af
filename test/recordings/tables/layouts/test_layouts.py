"""Each tool's layout reads unconfigured, however it was saved."""

import gzip

import numpy as np
import pytest

from support.command import run
from support.rotations import assert_close
from support.tables import QUATS, ROTVECS, TIMES, export, named, rows

MOTIVE = """Format Version,1.23,Take Name,Take 1,Export Frame Rate,100.000000,Rotation Type,{}

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body
,Name,my robot,my robot,my robot,my robot,my robot
,ID,1,1,1,1,1
,,Position,Rotation,Rotation,Rotation,{}
Frame,Time (Seconds),X,X,Y,Z,{}
"""
VICON = (
    "Objects\n100\n,,Global Angle wand:wand,,,,Global Angle tag:tag\nFrame,Sub "
    "Frame,RX,RY,RZ,TX,RX,RY,RZ\n,,rad,rad,rad,mm,rad,rad,rad\n"
)
QUALISYS = "NO_OF_FRAMES,5\nFREQUENCY,100\nDATA_INCLUDED,6D\nBODY_NAMES,foot,upper leg\n"
BODY = "1,2,3,9,9,9,0.2,{mt},"
XSENS = "// Start Time: Unknown\n// Update Rate: 100.0Hz\nPacketCounter,SampleTimeFine,"
MATRIX = ",".join(f"Mat[{row}][{column}]" for column in "123" for row in "123")
# The file, its source, and how many frames are lost. Rows are 10 ms apart.
LAYOUTS = {
    "Motive": (
        MOTIVE.format("Quaternion", "Rotation", "W") + rows("{n},0.0{n},5,{q}") + "4,0.04,,,,,\n",
        "my robot",
        1,
    ),
    "Motive, Euler": (MOTIVE.format("XYZ", "Position", "Y") + rows("{n},0.0{n},5,{rxyz},5"), "my robot", 0),
    "Motive, two bodies and a marker": (
        "Format Version,1.23,Export Frame Rate,100.000000,Rotation Type,Quaternion\n\n"
        f",Type{',Rigid Body' * 8}{',Rigid Body Marker' * 3}\n,Name{',table' * 4}{',robot' * 4}{',robot:Marker1' * 3}\n"
        f",{',Rotation' * 8}{',Position' * 3}\nFrame,Time (Seconds),X,Y,Z,W,X,Y,Z,W,X,Y,Z\n"
        + rows("{n},0.0{n},0,0,0,-1,{q},1,2,3").replace("0.02,0,0,0,-1", "0.02,,,,"),
        "robot",
        0,
    ),
    "Vicon": (VICON + rows("1{n},0,,,,,{v}") + "14,0,1,1,1,1,,,\n\nTrajectories\n100\n1,0,1,2,3,4,5,6,7\n", "tag", 1),
    "Qualisys": (QUALISYS + rows(f"{BODY},{BODY}") + ("0,0,0,0,0,0,-1" + ",0" * 9 + ",,") * 2 + "\n", "upper leg", 1),
    "Qualisys, with times": (QUALISYS + "Frame,Time,foot X,Y\n" + rows(f"{{n}},7.0{{n}},{BODY},{BODY}"), "foot", 0),
    "Xsens MT, whose counter wraps": (
        XSENS
        + MATRIX
        + "\n"
        + "".join(f"{(65534 + n) % 2**16},,{row}\n" for n, row in enumerate(rows("{mt}").split())),
        None,
        0,
    ),
    "Xsens MT, quaternion": (XSENS + named("Quat_q", "0123") + "\n" + rows("{n},7{n}00,{wq}"), None, 0),
    "Xsens MT, angles": (XSENS + "Roll,Pitch,Yaw\n" + rows("{n},7{n}00,{deg}"), None, 0),
    "Xsens DOT, whose clock wraps": (
        "sep=,\nDeviceTag:,Left\nOutputRate:,100Hz\n\nPacketCounter,SampleTimeFine,Euler_X,Euler_Y,Euler_Z\n"
        + "".join(f"{n}, {(10_000 * n - 15_000) % 2**32}, {row}\n" for n, row in enumerate(rows("{deg}").split())),
        None,
        0,
    ),
    "x-IMU3": ("Timestamp (us),W Element,X Element,Y Element,Z Element\n" + rows("5{n}0000,{wq}"), None, 0),
    "x-IMU3, matrix": ("Timestamp (us),XX,XY,XZ,YX,YY,YZ,ZX,ZY,ZZ\n" + rows("5{n}0000,{m}"), None, 0),
    "Sensor Logger": (
        "time,seconds_elapsed,yaw,roll,pitch,qw,qx,qy,qz\n" + rows("17000000000{n}0000000,0,1,1,1,{wq}"),
        None,
        0,
    ),
    "Franka": (f"time,{named('O_T_EE_', range(16))}\n" + rows("0.0{n},{wholet}"), "O_T_EE", 0),
    "PX4": ("timestamp,q[0],q[1],q[2],q[3],quat_reset_counter\n" + rows("5{n}0000,{wq},2"), None, 0),
}
SAVED = {
    "as it is": str.encode,
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "German": lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
    "empty rows, gzipped": lambda text: gzip.compress(text.replace("\n", "\n\n,,,\n").encode()),
    "padded by a spreadsheet": lambda text: "".join(
        line + "," * (40 - line.count(",")) + "\n" for line in text.splitlines()
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    content, source, lost = LAYOUTS[name]
    for how, save in SAVED.items():
        result = export(tmp_path, save(content), *(["--topic", source] if source else []))
        assert result.status == 0, (how, result.err)
        assert_close(result.rotvecs, ROTVECS)
        assert np.diff([int(time.replace(".", "")) for time in result.times]).tolist() == [10**7] * 3, how
        assert ("warning" in result.err) == bool(lost) == (f"skipped {lost} of 5 (lost)" in result.err), (
            how,
            result.err,
        )


def test_sensor_logger_s_angles_are_not_taken_for_ros_s(tmp_path):
    export(tmp_path, "time,seconds_elapsed,yaw,roll,pitch\n" + rows("{ns},{n},{rpy}")).assert_fails(1, "not ROS's")


def test_a_body_s_name_stays_text_in_a_topic(tmp_path):
    content = LAYOUTS["Motive"][0].replace("my robot", "$(rm x) 3/é")
    assert export(tmp_path, content, "-o", tmp_path / "out.mcap").status == 0
    assert run("info", tmp_path / "out.mcap", "--json").json["sources"][0]["source"] == "/__rm_x__3/_/axis_angle"


def test_a_saved_echo_of_a_pose_gives_its_orientation_and_its_stamps(tmp_path):
    message = "header:\n  stamp:\n    sec: {}\n    nanosec: {}\n  frame_id: map\npose:\n"
    message += "  position:\n    x: 0.1\n    y: 0.2\n    z: 0.0\n"
    message += "  orientation:\n    x: {}\n    y: {}\n    z: {}\n    w: {}\n---\n"
    result = export(
        tmp_path, "".join(message.format(*t.split("."), *q) for t, q in zip(TIMES, QUATS.tolist(), strict=True))
    )
    assert_close(result.rotvecs, ROTVECS)
    assert result.times == TIMES


def test_xsens_dot_s_increments_are_no_orientation(tmp_path):
    header = "sep=,\nOutputRate:,60Hz\n\nPacketCounter,SampleTimeFine,dq_W,dq_X,dq_Y,dq_Z,dv[1],dv[2],dv[3]\n"
    export(tmp_path, header + rows("{n},1{n}0000,0.999965,0,0,0.008333,0,0,0.1635")).assert_fails(1, "increment")


def test_the_clock_of_an_older_mti_wraps_after_a_day(tmp_path):
    ticks = [(863_999_800 + 100 * n) % 864_000_000 for n in range(4)]
    lines = [f"{n},{ticks[n]},{row}\n" for n, row in enumerate(rows("{wq}").split())]
    header = "// Device information:\n//  ProductCode: MTi-300-2A5G4\n"
    header += f"PacketCounter,SampleTimeFine,{named('Quat_q', '0123')}\n"
    result = export(tmp_path, (header + "".join(lines)).replace(",", "\t"))
    assert result.times == ["86399.980000000", "86399.990000000", "86400.000000000", "86400.010000000"]


def test_nexus_s_segments_are_found_below_a_long_section_of_force_plates(tmp_path):
    plates = (
        "Devices\n1000\n,,Plate - Force,,,Plate - Moment,,\nFrame,Sub Frame,Fx,Fy,Fz,Mx,My,Mz\n,,N,N,N,N.mm,N.mm,N.mm\n"
    )
    plates += "".join(f"{n // 10 + 1},{n % 10},0.1,0.2,-700,1,2,3\n" for n in range(1000))
    segments = "Segments\n100\n,,Bob:Pelvis,,,,,\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n,,deg,deg,deg,mm,mm,mm\n"
    segments += "".join(f"{n + 1},0,0,0,{30 + n},1,2,3\n" for n in range(100))
    assert_close(export(tmp_path, f"{plates}\n{segments}").rotvecs, np.outer(np.radians(range(30, 130)), [0, 0, 1]))
