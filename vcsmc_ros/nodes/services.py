"""Services that answer with `success` and `message`."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from vcsmc_ros.errors import InputError


def offer(node: Node, service_type: Any, name: str, act: Callable[[Any], str]) -> None:
    """Offer `~/name`. `act` returns what it did, or raises `InputError` to refuse."""

    def answer(request: Any, response: Any) -> Any:
        try:
            response.message, response.success = act(request), True
        except InputError as error:
            response.message, response.success = str(error), False
        node.get_logger().info(f"{name}: {response.message}")
        return response

    node.create_service(service_type, f"~/{name}", answer)
