"""A MultiArray's offset is obeyed, and labels that name the columns first are pointed out."""

import numpy as np
import pytest

from support import bags
from support.command import run
from support.rotations import assert_close, matrix_of_quat, yaw_quat


def exported(path, labels, offset, padding, *flags, storage="mcap"):
    kinds = (bags.ROS1 if storage == "ros1" else bags.ROS2).types
    dimensions = [kinds["std_msgs/msg/MultiArrayDimension"](label, 3, 3) for label in labels]
    numbers = np.concatenate([[7.0] * padding, matrix_of_quat(yaw_quat(0.5)).ravel()])
    message = kinds["std_msgs/msg/Float64MultiArray"](
        kinds["std_msgs/msg/MultiArrayLayout"](dimensions, offset), numbers
    )
    return run(
        "export", bags.write(path / "a.bag" if storage == "ros1" else path / "a", [("/m", 1, message)], storage), *flags
    )


@pytest.mark.parametrize("storage", ["mcap", "ros1"])
@pytest.mark.parametrize("offset", [0, 1, 3, 7, 20])
def test_the_offset_is_skipped_even_if_the_whole_array_has_the_size_of_a_matrix(tmp_path, offset, storage):
    assert_close(exported(tmp_path, ["rows", "cols"], offset, offset, storage=storage).rotvecs, [[0, 0, 0.5]])


def test_an_offset_that_leaves_no_matrix_is_refused(tmp_path):
    exported(tmp_path, [], 2, 0, "--topic", "/m").assert_fails(1, "data_offset skips 2")


@pytest.mark.parametrize("form, yaw", [("", 0.5), ("matrix", 0.5), ("matrix_by_columns", -0.5)])
@pytest.mark.parametrize("labels", ["columns rows", "Col row", "width height", "rows columns", "colour depth", ""])
def test_labels_that_name_the_columns_first_get_a_warning_and_change_nothing(tmp_path, labels, form, yaw):
    result = exported(tmp_path, labels.split(), 0, 0, *(["--form", form] if form else []))
    assert_close(result.rotvecs, [[0, 0, yaw]])
    assert ("form:=matrix_by_columns" in result.err) == (labels.startswith(("columns", "Col", "width")) and yaw > 0)
