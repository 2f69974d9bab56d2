"""Finding message classes by name, so that no detector's package is a dependency."""

import importlib
from typing import Any

from rclpy.type_support import check_for_type_support


def message_class(type_name: str) -> Any | None:
    """Return the class of `package/msg/Name`, or None if it is not installed."""
    package, _, rest = type_name.partition("/")
    kind, _, name = rest.partition("/")
    if kind != "msg" or not package.isidentifier():
        return None
    try:
        found = getattr(importlib.import_module(f"{package}.msg"), name)
        check_for_type_support(found)
    except (ImportError, AttributeError):
        return None
    return found
