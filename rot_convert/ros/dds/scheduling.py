"""Keeps Fast DDS's timer thread from interrupting the thread that publishes."""

import contextlib
import os
from pathlib import Path


def reduce_dds_timer_wakeups() -> None:
    """Have this process's DDS timer thread wait its turn when it wakes. It keeps its share of the CPU.

    Each reliable publish wakes that thread while holding a lock that it needs. Linux switches to it at
    once, and straight back, some seven times a message. Where there is no such thread, or somebody has
    given it a policy of their own, nothing changes.
    """
    for task in Path("/proc/self/task").glob("*"):
        with contextlib.suppress(OSError):
            thread = int(task.name)
            if (task / "comm").read_bytes().startswith(b"dds.ev.") and os.sched_getscheduler(thread) == os.SCHED_OTHER:
                os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))
