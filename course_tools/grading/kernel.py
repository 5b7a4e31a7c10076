"""A Jupyter kernel in a scratch folder, held to limits of time, memory and output."""

import contextlib
import errno
import math
import os
import re
import signal
import site
import subprocess
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty
from typing import Any, Self

import matplotlib
import psutil
from jupyter_client.channels import ZMQSocketChannel
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from nbformat import NotebookNode, ValidationError
from nbformat.v4 import new_output, output_from_msg

from course_tools.grading.limits import MB, Limits
from course_tools.grading.usage import Usage

Message = dict[str, Any]  # as jupyter_client gives it
POLL_SECONDS = 0.05
GRACE_SECONDS = 3  # for an interrupted cell to stop, and for a finished cell's output to arrive
WALL_TIME_FACTOR = 10  # times a cell's limit, on a machine that is busy with other work
MAX_LINES = 10_000
FLOOD = "flood of output"
# The kernel gets none of the instructor's other variables, which may hold passwords.
INHERITED = re.compile(
    r"PATH|PATHEXT|SYSTEMROOT|WINDIR|COMSPEC|LANG|LC_\w+|TZ|(DY)?LD_LIBRARY_PATH|CONDA_PREFIX"
    r"|VIRTUAL_ENV|PYTHONHOME|PYTHONUTF8|PYTHONDONTWRITEBYTECODE",
    re.I,
)
# Run first in each kernel. A huge message is dropped there, before it can fill our own memory,
# and neither exit() nor a closed sys.stdout spoils the cells that follow. An interrupt leaves a
# note, since a cell may catch it or turn it into another error.
KERNEL_SETUP = """
def _prepare(shell, most, note):
    import signal, sys
    def interrupted(*_):
        open(note, "w").close()
        raise KeyboardInterrupt
    shell.events.register("pre_execute", lambda: signal.signal(signal.SIGINT, interrupted))
    pack, streams = shell.kernel.session.pack, (sys.stdout, sys.stderr)
    def mend_streams():
        sys.stdout, sys.stderr = streams
    for stream in streams:
        stream.close = lambda: None
    shell.events.register("post_execute", mend_streams)
    def capped(content):
        packed = pack(content)
        if len(packed) <= most:
            return packed
        return pack({{"flood": True, "status": content.get("status", "ok")}})
    def ask_exit():
        raise SystemExit
    shell.kernel.session.pack, shell.ask_exit = capped, ask_exit
_prepare(get_ipython(), {most}, {note!r})
del _prepare
"""
KILL_SIGNALS = [s for s in signal.Signals if s.name in ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")]
NO_PACKAGE = "the grader lacks the package"
ERROR_CAUSES = {  # by an error's name and message
    r"^StdinNotImplementedError:": "input() waits for a keyboard",
    r"^MemoryError:": "memory limit",
    r"^SystemExit:": "exit() was called",
    r"^FileNotFoundError:": "the grader lacks a file",
    r"^URLError:": "the grader lacks a network",
    # As Python, pandas, python-control and %matplotlib word it.
    r"(?:No module named|Missing optional dependency) '([\w.]{1,60})": rf"{NO_PACKAGE} \1",
    r"(?i)(can't find|requires) slycot": f"{NO_PACKAGE} slycot",
    r"'widget' is not a (recognised GUI|valid value)": f"{NO_PACKAGE} ipympl",
    r"'(\w{1,60})' is not a (recognised GUI|valid value for backend)": rf"{NO_PACKAGE} \1",
    r"Cannot load backend|following Qt binding": "the grader lacks a screen for %matplotlib",
}


class DisturbedRun(Exception):
    """Something other than the student's code may have spoilt this run, so it gives no mark."""


@dataclass
class CellOutcome:
    """What came of running one cell."""

    outputs: list[NotebookNode] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)  # for the status
    finished: bool = True
    seconds: float = 0
    size: int = 0
    lines: int = 0

    def fail(self, cause: str) -> Self:
        self.causes.append(cause)
        self.finished = False
        self.outputs.append(new_output("error", ename="Stopped", evalue=cause, traceback=[]))
        return self


class Kernel:
    """Runs code in `scratch`/work. After a cell that had to be killed, `alive` is false."""

    def __init__(self, scratch: Path, limits: Limits, stop: threading.Event) -> None:
        self.limits, self.stop = limits, stop
        self.interrupt_file = scratch / "interrupted"
        (scratch / "work").mkdir(parents=True, exist_ok=True)
        # With no folders to search, "python3" is the Python that runs this code.
        self.manager = KernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            connection_file=str(scratch / "kernel.json"),
        )
        if os.name == "posix" and len(os.fsencode(scratch)) < 90:  # a socket's path is short
            self.manager.transport, self.manager.ip = "ipc", str(scratch / "ipc")
        self.manager.start_kernel(
            cwd=str(scratch / "work"),
            env=_environment(scratch),
            extra_arguments=["--HistoryManager.enabled=False"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.alive, self.next_child_search = True, time.monotonic()
        self.client = self.manager.client()
        self.client.context.rcvhwm = 20  # a flood waits in the kernel's memory, not in ours
        self.processes: list[psutil.Process] = []
        try:
            self.process: subprocess.Popen[bytes] = self.manager.provisioner.process  # type: ignore[union-attr]
            self.processes = [psutil.Process(self.process.pid)]
            self.client.start_channels(stdin=False, hb=False, control=False)
            self.client.wait_for_ready(timeout=120)
            self._set_resource_limits()
            setup = KERNEL_SETUP.format(
                most=int(limits.output_mb * MB), note=str(self.interrupt_file)
            )
            if self.run(setup, 60).outputs:
                raise RuntimeError("the kernel could not be prepared")
        except BaseException:
            self.close()
            raise

    def run(self, code: str, seconds: float) -> CellOutcome:
        """Run one cell. If it passes a limit it is interrupted, or failing that, killed."""
        self.interrupt_file.unlink(missing_ok=True)
        usage = Usage(self.processes)
        request = self.client.execute(
            code, store_history=False, allow_stdin=False, stop_on_error=False
        )
        outcome, reply, deadline = CellOutcome(), None, math.inf
        is_idle = is_overdue = False
        while not (reply and is_idle) and time.monotonic() < deadline:
            is_idle = is_idle or self._listen(request, outcome)
            wait = POLL_SECONDS if is_idle else 0
            if not reply and (reply := _receive(self.client.shell_channel, request, wait)):
                deadline = time.monotonic() + GRACE_SECONDS  # a flood may swallow the "idle"
            usage.poll()
            outcome.seconds = usage.seconds
            if cause := self._fatal_cause(usage):
                return outcome.fail(cause)
            if not (reply or is_overdue) and self._is_out_of_time(usage, seconds):
                self.manager.interrupt_kernel()
                is_overdue, deadline = True, time.monotonic() + GRACE_SECONDS
        if not reply:
            self.close()
        if not reply or is_overdue:
            return outcome.fail(f"time limit ({seconds:.3g} s)")
        if self.interrupt_file.exists() or reply["content"].get("ename") == "KeyboardInterrupt":
            raise DisturbedRun("its kernel was interrupted")
        _add_error(reply["content"], outcome)
        return outcome

    def _listen(self, request: str, outcome: CellOutcome) -> bool:
        """Keep a cell's output until the next poll is due, and say whether that was all of it."""
        if self.stop.is_set():
            raise DisturbedRun("the grading was interrupted")
        next_poll = time.monotonic() + POLL_SECONDS
        while (wait := next_poll - time.monotonic()) > 0:
            if message := _receive(self.client.iopub_channel, request, wait):
                if message["content"].get("execution_state") == "idle":
                    return True
                self._keep(message, outcome)
        return False

    def _fatal_cause(self, usage: Usage) -> str:
        """Close a kernel that has died or takes too much memory, and say which."""
        if time.monotonic() > self.next_child_search:  # too slow to do at each poll
            self.next_child_search = time.monotonic() + 0.5
            self._find_children()
        if usage.memory > self.limits.memory_mb * MB:
            self.close()
            return f"memory limit ({self.limits.memory_mb:g} MB)"
        if self.manager.is_alive():
            return ""
        self.close()
        if -self.process.returncode in KILL_SIGNALS:
            raise DisturbedRun("its kernel was ended from outside")
        return "dead kernel"

    def _is_out_of_time(self, usage: Usage, seconds: float) -> bool:
        if usage.seconds <= seconds and usage.elapsed > WALL_TIME_FACTOR * self.limits.cell_seconds:
            raise DisturbedRun("this computer was too busy to run it")
        return usage.seconds > seconds

    def close(self) -> None:
        if not self.alive:
            return
        self.alive = False
        self._find_children()
        for child in self.processes[1:]:
            with contextlib.suppress(psutil.Error):
                child.kill()
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)

    def _keep(self, message: Message, outcome: CellOutcome) -> None:
        if message["msg_type"] not in ("stream", "display_data", "execute_result"):
            return
        content = message["content"]
        outcome.size += len(str(content))
        outcome.lines += str(content.get("text", "")).count("\n")
        too_much = outcome.size > self.limits.output_mb * MB or outcome.lines > MAX_LINES
        if content.get("flood") or too_much:
            outcome.causes = [FLOOD]
        credit = message["msg_type"] == "execute_result" and len(str(content)) < 200
        if FLOOD not in outcome.causes or (credit and len(outcome.outputs) < MAX_LINES):
            with contextlib.suppress(KeyError, ValueError, ValidationError):
                outcome.outputs.append(output_from_msg(message))

    def _find_children(self) -> None:
        with contextlib.suppress(psutil.Error, IndexError):
            self.processes[1:] = self.processes[0].children(recursive=True)

    def _set_resource_limits(self) -> None:
        """On Linux, stop what could do harm between two polls: a vast array, an endless file."""
        if hasattr(psutil, "RLIMIT_DATA"):
            sizes = {
                psutil.RLIMIT_DATA: int((2 * self.limits.memory_mb + 1024) * MB),
                psutil.RLIMIT_FSIZE: int(10 * self.limits.file_mb * MB),
                psutil.RLIMIT_CORE: 0,
            }
            for resource, size in sizes.items():
                with contextlib.suppress(psutil.Error, OSError):
                    self.processes[0].rlimit(resource, (size, size))


def _receive(channel: ZMQSocketChannel, request: str, seconds: float) -> Message | None:
    try:
        message = channel.get_msg(timeout=seconds)
    except Empty:
        return None
    return message if message["parent_header"].get("msg_id") == request else None


def _add_error(reply: Message, outcome: CellOutcome) -> None:
    """The kernel's reply is the verdict, since a cell can hide or clear its own output."""
    if reply.get("status") == "ok":
        return
    name = str(reply.get("ename", "Error"))
    if reply.get("flood"):
        outcome.causes = [FLOOD]
    message, lines = str(reply.get("evalue", "")), list(map(str, reply.get("traceback") or []))
    if name == "OSError" and f"[Errno {errno.ENOSPC}]" in message:
        raise DisturbedRun("this computer's disk is full")
    matches = (re.search(pattern, f"{name}: {message}") for pattern in ERROR_CAUSES)
    if match := next(filter(None, matches), None):
        outcome.causes.append(match.expand(ERROR_CAUSES[match.re.pattern]))
    elif len(lines) == 1 and lines[0].startswith("✗ "):  # a check has put it in a sentence
        name, message = "CheckFailed", lines[0].removeprefix("✗ ")
    outcome.outputs.append(new_output("error", ename=name, evalue=message, traceback=lines))


def _environment(scratch: Path) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if INHERITED.fullmatch(name)}
    environment |= dict.fromkeys(["HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP"], str(scratch))
    # Each kernel has one core. Several threads in each would only get in each other's way.
    for library in ("OMP", "OPENBLAS", "MKL"):
        environment[f"{library}_NUM_THREADS"] = "1"
    paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    return environment | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, paths)),
        "PYTHONUSERBASE": site.getuserbase(),
        "PYTHONHASHSEED": "0",
        "MPLCONFIGDIR": matplotlib.get_cachedir(),  # or each kernel lists the fonts anew
        "PIP_NO_INDEX": "1",  # a forgotten `%pip install` must not change the instructor's Python
        "NBGRADER_EXECUTION": "autograde",
    }
