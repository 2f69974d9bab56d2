"""Reading serialised odometry and transforms directly, since they are most of the messages."""

import struct
from math import atan2

import numpy as np

from vcsmc_ros.arrays import Floats
from vcsmc_ros.streams.adapters import heading
from vcsmc_ros.streams.events import Event, Odometry, Transform

_LITTLE_ENDIAN = b"\x00\x01"
_START = struct.Struct("<2s2xiII")
_LENGTH = struct.Struct("<I")
_STAMP = struct.Struct("<iI")
_POSE_AND_TWIST = struct.Struct("<dd8x4d288xdd24xd")
_TRANSFORM = struct.Struct("<7d")
_POSE_AND_TWIST_SIZE = 8 * (7 + 36 + 6 + 36)


def read_odometry(data: bytes) -> Odometry | None:
    """Read a `nav_msgs/Odometry` in little-endian CDR. Return None for anything else."""
    try:
        encoding, sec, nanosec, size = _START.unpack_from(data)
        frame = data[16 : 15 + size].decode()
        offset = (16 + size + 3) & -4
        (size,) = _LENGTH.unpack_from(data, offset)
        child_frame = data[offset + 4 : offset + 3 + size].decode()
        # Alignment counts from the end of the four bytes that name the encoding.
        offset = ((offset + size + 7) & -8) + 4
        x, y, qx, qy, qz, qw, vx, vy, turn = _POSE_AND_TWIST.unpack_from(data, offset)
    except (struct.error, UnicodeDecodeError):
        return None
    if encoding != _LITTLE_ENDIAN or len(data) != offset + _POSE_AND_TWIST_SIZE:
        return None
    yaw = heading(qx, qy, qz, qw)
    return Odometry(sec + nanosec * 1e-9, x, y, yaw, frame, child_frame, (vx, vy, turn))


def layout_of(data: bytes) -> tuple[int, bytes, bytes]:
    """Return what serialised odometry has in common with all that has the same frames."""
    return len(data), data[:2], data[12:-_POSE_AND_TWIST_SIZE]


def read_samples(messages: list[bytes]) -> Floats:
    """Return the stamp, x, y and yaw of odometry of one layout, as `read_odometry` has them."""
    size = len(messages[0])
    formats = {"names": ["sec", "nanosec", "pose"], "formats": ["<i4", "<u4", ("<f8", 7)]}
    layout = np.dtype(formats | {"offsets": [4, 8, size - _POSE_AND_TWIST_SIZE], "itemsize": size})  # type: ignore[call-overload]
    fields = np.frombuffer(b"".join(messages), layout)
    x, y, _, qx, qy, qz, qw = fields["pose"].T
    with np.errstate(all="ignore"):
        length = qx * qx + qy * qy + qz * qz + qw * qw
        sines, cosines = 2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz
    yaws = list(map(atan2, sines.tolist(), cosines.tolist()))  # numpy's may differ in the last bit
    yaw = np.where((length > 1e-6) & (length < 1e6), yaws, np.nan)
    return np.column_stack([fields["sec"] + fields["nanosec"] * 1e-9, x, y, yaw])


def read_transforms(data: bytes) -> list[Event] | None:
    """Read a `tf2_msgs/TFMessage` from /tf in little-endian CDR. Return None for anything else."""
    transforms: list[Event] = []
    try:
        offset = 8
        for _ in range(_LENGTH.unpack_from(data, 4)[0]):
            sec, nanosec = _STAMP.unpack_from(data, offset)
            parent, offset = _string(data, offset + _STAMP.size)
            child, offset = _string(data, offset)
            offset = ((offset + 3) & -8) + 4
            values = _TRANSFORM.unpack_from(data, offset)
            offset += _TRANSFORM.size
            transforms.append(
                Transform(parent, child, values[:3], values[3:], sec + nanosec * 1e-9)
            )
    except (struct.error, UnicodeDecodeError):
        return None
    return transforms if data.startswith(_LITTLE_ENDIAN) and len(data) == offset else None


def _string(data: bytes, offset: int) -> tuple[str, int]:
    """Return a string, and the next offset at which a length may start."""
    (size,) = _LENGTH.unpack_from(data, offset)
    return data[offset + 4 : offset + 3 + size].decode(), (offset + size + 7) & -4
