"""The one child process in which all fitting is done, so that the budget can always stop it."""

import pickle
from collections.abc import Callable
from typing import Any, TypeVar

from metarec.models.catalogue import families
from metarec.runtime.guard import Answer, Guard

Value = TypeVar("Value")


class Worker(Guard):
    """A guard whose child can also run the user's own families."""

    def call(
        self, function: Callable[..., Value], *arguments: Any, timeout: float | None = None
    ) -> Answer[Value]:
        import cloudpickle

        return super().call(_unpacked, cloudpickle.dumps((function, arguments)), timeout=timeout)


def _unpacked(packed: bytes) -> Any:
    families()  # imports the files of $METAREC_FAMILIES, to which the call may refer
    function, arguments = pickle.loads(packed)
    return function(*arguments)
