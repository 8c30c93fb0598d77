"""Makes a function a Prefect task, in the one way that all stages share."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from prefect import State, Task
from prefect.cache_policies import NO_CACHE
from prefect.states import Failed

from ..schemas.errors import TrimtabError
from . import journal

P = ParamSpec("P")
R = TypeVar("R")


def stage(name: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Run the function as the task `name`, shown after the journal's subject or portfolio.

    Arguments and results stay in a closure: Prefect would walk through every frame in search of
    futures. A `TrimtabError` fails the task with its message and no traceback, and is raised again.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def as_task(*args: P.args, **kwargs: P.kwargs) -> R:
            if not journal.current().in_prefect:
                with journal.writing(task=name):
                    return function(*args, **kwargs)
            results: list[R] = []
            errors: list[TrimtabError] = []

            def work() -> State | None:
                try:
                    with journal.writing(task=name):
                        results.append(function(*args, **kwargs))
                except TrimtabError as error:
                    errors.append(error)
                    return Failed(message=str(error))
                return None

            journal.current().flush()
            whose = journal.current().subject or journal.current().portfolio
            Task(
                work,
                name=name,
                task_run_name=lambda: name if whose is None else f"{whose}: {name}",
                cache_policy=NO_CACHE,
                persist_result=False,
            )()
            if errors:
                raise errors[0]
            return results[0]

        return as_task

    return decorate
