"""Sharing one event loop between long calculations and ticks, and telling whether a task is getting anywhere."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

from stream_calc.streaming import metrics

_SLICE_SECONDS = 0.005
_LONGEST_PAUSE_SECONDS = 0.6
# Background work stops a little before a tick is due, since one of its steps can take that long.
_LEAD_NS, _TICK_NS = 150_000_000, 450_000_000
STALL_SECONDS = 60


class Pacer:
    """Long work asks `is_due` often and then pauses. Background work also stands aside for commits and ticks.

    A tick takes dozens of turns of the event loop, and would wait a slice at each. `grid_ns` and `grace_ns` say when
    the wall clock's ticks are due.
    """

    def __init__(self, grid_ns: int | None = None, grace_ns: int = 0) -> None:
        self._grid_ns, self._grace_ns = grid_ns, grace_ns
        self._urgent = 0
        self._resumed_at = time.monotonic()

    def is_due(self) -> bool:
        return time.monotonic() - self._resumed_at > _SLICE_SECONDS

    async def pause(self, *, background: bool = False) -> None:
        await asyncio.sleep(0)
        deadline = time.monotonic() + _LONGEST_PAUSE_SECONDS
        while background and (self._urgent or self._tick_is_under_way()) and time.monotonic() < deadline:
            await asyncio.sleep(0.002)
        self._resumed_at = time.monotonic()

    def _tick_is_under_way(self) -> bool:
        return self._grid_ns is not None and (time.time_ns() - self._grace_ns + _LEAD_NS) % self._grid_ns < _TICK_NS

    @contextmanager
    def urgent(self) -> Iterator[None]:
        self._urgent += 1
        try:
            yield
        finally:
            self._urgent -= 1


class Pulse:
    """The health of the sequencer or of one shard's calculator, across its restarts."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._recovering_since: float | None = time.monotonic()
        self._stuck_since: float | None = time.monotonic()

    @property
    def recovering(self) -> bool:
        return self._recovering_since is not None

    @property
    def stalled(self) -> bool:
        """Whether it has had work, and made no progress, for STALL_SECONDS."""
        return self._stuck_since is not None and time.monotonic() - self._stuck_since > STALL_SECONDS

    def beat(self, *, progressed: bool, has_work: bool) -> None:
        if not has_work:
            self._stuck_since = None
        elif progressed or self._stuck_since is None:
            self._stuck_since = time.monotonic()

    def failed(self) -> None:
        self._recovering_since = self._recovering_since or time.monotonic()
        self.beat(progressed=False, has_work=True)

    def recovered(self) -> None:
        if self._recovering_since is not None:
            metrics.RECOVERY_SECONDS.labels(self.name).set(time.monotonic() - self._recovering_since)
            self._recovering_since = None
