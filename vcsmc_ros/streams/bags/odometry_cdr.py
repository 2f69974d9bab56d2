"""Reading serialised odometry directly. It is most of a bag, and little of it is needed."""

import struct

from vcsmc_ros.streams.adapters import heading
from vcsmc_ros.streams.events import Odometry

_LITTLE_ENDIAN = b"\x00\x01"
_START = struct.Struct("<2s2xiII")
_LENGTH = struct.Struct("<I")
_POSE = struct.Struct("<dd8x4d")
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
        x, y, qx, qy, qz, qw = _POSE.unpack_from(data, offset)
    except (struct.error, UnicodeDecodeError):
        return None
    if encoding != _LITTLE_ENDIAN or len(data) != offset + _POSE_AND_TWIST_SIZE:
        return None
    return Odometry(sec + nanosec * 1e-9, x, y, heading(qx, qy, qz, qw), frame, child_frame)
