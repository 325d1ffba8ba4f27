"""ROS's managed states, for a node that has one thing to switch on and off."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from rpsp_ros.core import InputError

from .clocks import every
from .services import Callback, intercept
from .worker import refusal


class ManagedNode(LifecycleNode, ABC):
    """It is on in the state `active` alone. Its parameters and topics are there in every state."""

    def __init__(self, name: str, namespace: str) -> None:
        super().__init__(name, namespace=namespace)
        self._refusal = ""
        self._starting = False
        intercept(self, ChangeState, self._change_state)

    @abstractmethod
    def switch_on(self) -> None:
        """Returns once it is on. InputError refuses the transition."""

    @abstractmethod
    def switch_off(self) -> None:
        """Returns once it is off. InputError refuses the transition."""

    def activate_when_spinning(self) -> None:
        """Not sooner, so that a bad command line never turns anything on. A refusal ends the process."""

        def activate() -> None:
            timer.cancel()
            self._starting = True
            self.trigger_configure()
            if self.trigger_activate() != TransitionCallbackReturn.SUCCESS:
                raise InputError(self._refusal)
            self._starting = False

        timer = every(self, 0.001, activate)  # due at the first spin, which serves timers before requests

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self.switch_on)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self.switch_off)

    on_shutdown = on_error = on_deactivate

    def _attempt(self, switch: Callable[[], None]) -> TransitionCallbackReturn:
        try:
            switch()
        except Exception as error:
            self._refusal = refusal(error)
            if not self._starting:
                self.get_logger().error(self._refusal)  # the service's response has no room for a reason
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _change_state(self, standard: Callback, request: Any, response: Any) -> Any:
        """Up to Jazzy, rclpy raises at a transition that the state lacks, which would end the node."""
        possible = [transition[0] for transition in self._state_machine.available_transitions]
        if request.transition.label or request.transition.id in possible:
            return standard(request, response)
        return response
