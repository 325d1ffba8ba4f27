"""Services whose work happens on another thread, so that the node keeps spinning meanwhile."""

import concurrent.futures
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.task import Future

from .worker import refusal

Callback = Callable[[Any, Any], Any]  # a service's: it takes the request and the response, and returns that


def intercept(node: Node, service_type: Any, answer: Callable[[Callback, Any, Any], Any]) -> None:
    """Puts `answer` before a service that rclpy has made. It gets rclpy's callback as its first argument."""
    for service in node.services:
        if service.srv_type is service_type:
            service.callback = partial(answer, service.callback)


def serve(
    node: Node,
    service_type: Any,
    name: str,
    begin: Callable[[Any], "concurrent.futures.Future[Any]"],
    finish: Callable[[Any], str] = str,
) -> None:
    """The response's `message` is the future's result, or the reason of its error, and `success` says which.

    `finish` makes the message of the result, on the node's own thread, and may raise InputError too.
    """

    async def respond(request: Any, response: Any) -> Any:
        try:
            work = begin(request)
            finished: Any = Future(executor=node.executor)
            work.add_done_callback(lambda _: finished.set_result(True))
            await finished
            response.message, response.success = finish(work.result()), True
        except Exception as error:
            response.message = refusal(error)
        return response

    node.create_service(service_type, name, respond, callback_group=MutuallyExclusiveCallbackGroup())
