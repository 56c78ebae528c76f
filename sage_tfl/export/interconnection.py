r"""
What a block of python-control must know of the interconnection around it

An interconnection merges the ``params`` of all its systems, and settles its signals by calling each
block on partial ones first. It tells a block of neither, so the block looks for it among its
callers. If there is none, every parameter and every signal is taken as it comes.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

from ..errors import SingularityError

# While an interconnection is settled on trial, whether each block refused its last signals.
_trial: ContextVar[dict[int, SingularityError | None] | None] = ContextVar("trial", default=None)


def _callers() -> Sequence[Mapping[str, Any]]:
    """The arguments of each system that is being evaluated, from the innermost out."""
    frame, found = inspect.currentframe(), []
    while frame := frame and frame.f_back:
        if frame.f_code.co_name in ("_out", "_rhs") and "self" in frame.f_locals:
            found.append(frame.f_locals)
    return found


def _parts(system: Any) -> Iterator[Any]:
    """The systems in an interconnection, at any depth, that are none themselves."""
    for part in system.syslist:
        yield from _parts(part) if hasattr(part, "syslist") else [part]


def own_parameters(parameters: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """The values in ``params`` of some names, less those that another system has as its own."""
    found = {name: parameters[name] for name in names if name in parameters}
    outermost = callers[-1]["self"] if found and (callers := _callers()) else None
    for part in _parts(outermost) if hasattr(outermost, "syslist") else ():
        found = {name: value for name, value in found.items() if part.params.get(name) is not value}
    qualified = {name: f"controller.{name}" for name in names}
    return found | {name: parameters[key] for name, key in qualified.items() if key in parameters}


def settled(output: Callable[[], Sequence[float]], size: int, is_at_origin: bool) -> Any:
    """A block's output. It refuses only signals that are final, and answers others with zeros."""
    refusal, inputs = None, [0.0] * size
    try:
        inputs = list(output())
    except SingularityError as error:
        refusal = error
    if (outcomes := _trial.get()) is not None:
        outcomes[id(_callers()[0]["self"])] = refusal
    elif refusal and (final := _final_refusal(refusal, is_at_origin)):
        raise final
    return inputs


def _final_refusal(refusal: SingularityError, is_at_origin: bool) -> SingularityError | None:
    """That of the signals with which the interconnection ends, found by settling it on trial."""
    callers = _callers()
    if not callers or not hasattr(callers[-1]["self"], "syslist"):
        return None if is_at_origin else refusal
    outermost, outcomes = callers[-1], dict[int, SingularityError | None]()
    token = _trial.set(outcomes)
    try:
        # The public method would put back the default parameters.
        outermost["self"]._out(outermost["t"], outermost["x"], outermost["u"])  # noqa: SLF001
    finally:
        _trial.reset(token)
    return outcomes[id(callers[0]["self"])]
