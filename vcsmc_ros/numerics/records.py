"""Numpy records, which compiled code reads by field name."""

from dataclasses import fields
from typing import Any

import numpy as np

Record = Any
"""One record, or a small array inside one."""
Records = Any
"""An array of records."""

NONE = -1
"""The index of nothing."""


def record(**members: Any) -> np.dtype[Any]:
    """Build an aligned dtype. A tuple is a type followed by a shape."""
    spec = [(k, v[0], v[1:]) if isinstance(v, tuple) else (k, v) for k, v in members.items()]
    return np.dtype(spec, align=True)


def record_of(terms: type) -> np.dtype[Any]:
    """Build the dtype that holds a dataclass of numbers."""
    return record(**{member.name: float for member in fields(terms)})


def local(dtype: np.dtype[Any]) -> Record:
    """Return work space. In compiled code it is on the stack, unset, and must not be returned."""
    return np.zeros(1, dtype).view(np.recarray)[0]
