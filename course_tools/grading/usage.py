"""What a cell has used, measured so that it does not depend on what else the machine is doing."""

import contextlib
import time
from collections.abc import Sequence

import psutil

MAX_POLL_GAP = 1.0  # seconds. After a longer gap, it was the grader that stood still
READY = (psutil.STATUS_RUNNING, psutil.STATUS_STOPPED, psutil.STATUS_DISK_SLEEP)


class Usage:
    """Its `seconds` count computing and sleeping, but not waiting for a turn on the processor."""

    def __init__(self, processes: Sequence[psutil.Process]) -> None:
        self.processes = processes  # the caller adds children as it finds them
        self.seconds = self.elapsed = 0.0
        self.last_poll = self.last_work = time.monotonic()
        self.computed: dict[int, float] = {}
        self.poll()

    def poll(self) -> None:
        now, work, ready = time.monotonic(), 0.0, False
        self.memory = 0
        for process in self.processes:
            with contextlib.suppress(psutil.Error):
                total = sum(process.cpu_times()[:2])
                work += total - self.computed.get(process.pid, total)
                self.computed[process.pid] = total
                ready |= process.status() in READY
                self.memory += process.memory_info().rss
        if work:
            self.last_work = now
        if not psutil.LINUX and now - self.last_work > 2 * MAX_POLL_GAP:
            ready = False  # other systems call a sleeping process running
        gap = min(now - self.last_poll, MAX_POLL_GAP)
        self.seconds += min(work, now - self.last_poll) if ready else gap
        self.elapsed += gap
        self.last_poll = now
