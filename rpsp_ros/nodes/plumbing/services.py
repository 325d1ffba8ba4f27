"""Services whose work happens on another thread, so that the node keeps spinning meanwhile."""

import concurrent.futures
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.task import Future

from rpsp_ros.core import InputError


def serve(
    node: Node, service_type: Any, name: str, begin: Callable[[Any], "concurrent.futures.Future[str]"]
) -> None:
    """The response's `message` is the future's result, or its InputError, and `success` says which."""

    async def respond(request: Any, response: Any) -> Any:
        try:
            work = begin(request)
            finished: Any = Future(executor=node.executor)
            work.add_done_callback(lambda _: finished.set_result(True))
            await finished
            response.message, response.success = work.result(), True
        except InputError as error:
            response.message = str(error)
        return response

    node.create_service(service_type, name, respond, callback_group=MutuallyExclusiveCallbackGroup())
