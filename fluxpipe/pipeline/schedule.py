"""Starting each step as soon as those that it depends on have ended, on the cores that are free."""

import threading
from collections.abc import Callable, Collection, Mapping

from fluxpipe.pipeline.libraries import import_scipy
from fluxpipe.threads import map_side_by_side, thread_count


def never() -> bool:
    return False


def run_when_ready(
    dependencies: Mapping[str, Collection[str]], run: Callable[[str], object], should_stop: Callable[[], bool] = never
) -> None:
    """Call `run` with the name of each step, and return when all have ended.

    Parameters
    ----------
    dependencies
        For each step, the earlier steps that it must wait for. One thread runs the steps in this order.
    run
        The function that runs a step. If it raises, no further step is started.
    should_stop
        It is asked before each step. Once it returns True, no further step is started.
    """
    if thread_count() > 1:
        import_scipy()
        _Schedule(dependencies, run, should_stop).run_all()
        return
    for name in dependencies:
        if should_stop():
            return
        run(name)


class _Schedule:
    """The thread that ends a step goes on with the longest chain that is ready. Side branches wait for a free core."""

    def __init__(
        self, dependencies: Mapping[str, Collection[str]], run: Callable[[str], object], should_stop: Callable[[], bool]
    ) -> None:
        self._run = run
        self._should_stop = should_stop
        self._lock = threading.Condition()
        self._running: set[str] = set()
        self._ended: set[str] = set()
        self._is_over = False
        lengths = _chain_lengths(dependencies)
        longest_first = sorted(dependencies, key=lambda name: -lengths[name])
        self._waiting = {name: set(dependencies[name]) for name in longest_first}

    def run_all(self) -> None:
        try:
            self._start_ready_steps()
        finally:  # After Ctrl-C, no step may be left running while its site-year is being closed.
            with self._lock:
                self._is_over = True
                self._lock.wait_for(lambda: not self._running)

    def _start_ready_steps(self, ended: Collection[str] = ()) -> None:
        with self._lock:
            self._ended.update(ended)
            ready = [name for name, earlier in self._waiting.items() if earlier <= self._ended]
            for name in ready:
                del self._waiting[name]
        map_side_by_side(self._run_and_go_on, ready)

    def _run_and_go_on(self, name: str) -> None:
        try:
            with self._lock:
                if self._is_over or self._should_stop():
                    return
                self._running.add(name)
            self._run(name)
        except BaseException:
            self._is_over = True
            raise
        finally:
            with self._lock:
                self._running.discard(name)
                self._lock.notify_all()
        self._start_ready_steps([name])


def _chain_lengths(dependencies: Mapping[str, Collection[str]]) -> dict[str, int]:
    """Count the steps of the longest chain that begins with each step."""
    lengths = dict.fromkeys(dependencies, 1)
    for name in reversed(list(dependencies)):
        for earlier in dependencies[name]:
            lengths[earlier] = max(lengths[earlier], lengths[name] + 1)
    return lengths
