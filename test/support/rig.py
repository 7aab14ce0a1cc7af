"""The plain pytest harness: a client, and processes of their own on the same private domain."""

import contextlib
import itertools
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import domain_coordinator

from support.client import Client

NODE = ("-m", "rot_convert", "node")
# Each worker goes round domains of its own, so that none is used again while DDS still remembers its last node.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_DOMAINS = itertools.cycle(range(20 + _WORKER % 8 * 10, 30 + _WORKER % 8 * 10))


@contextlib.contextmanager
def own_domain():
    stack = contextlib.ExitStack()  # domain_id() would swallow an OSError that is raised inside it
    try:
        yield stack.enter_context(domain_coordinator.domain_id(lambda: next(_DOMAINS)))
    finally:
        stack.close()


class Process(subprocess.Popen):
    def __init__(self, command, env, log_path):
        self._log_path = log_path
        with open(log_path, "w") as log:
            super().__init__(
                command,
                env=env,
                stdout=log,
                stderr=log,
                stdin=subprocess.DEVNULL,
                cwd=log_path.parent,
                start_new_session=True,
            )

    @property
    def log(self):
        # Fast DDS reports a port that another process is opening at the same moment, and takes the next.
        # Cyclone DDS reports that loopback has no multicast.
        return re.sub(r".*(RTPS_TRANSPORT_SHM|is not multicast-capable).*\n", "", self._log_path.read_text())

    def stop(self, number=signal.SIGINT, seconds=10):
        self.send_signal(number)
        assert self.wait(seconds) == 0, self.log
        assert "Traceback" not in self.log


class Rig(Client):
    def __init__(self, folder, path):
        self._cleanup = contextlib.ExitStack()
        domain = self._cleanup.enter_context(own_domain())
        super().__init__(domain)
        self.folder, self.path = folder, path
        imports = [str(Path(__file__).parents[1]), str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        self.env = dict(os.environ, ROS_DOMAIN_ID=str(domain), ROT_CONVERT_EXECUTOR=path, ROS_LOG_DIR=str(folder))
        self.env["PYTHONPATH"] = os.pathsep.join(filter(None, imports))
        self._processes, self._nodes = [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            for node in self._nodes:
                if node.returncode is None:  # every test also shows that the node lived, and exits cleanly
                    node.stop()
                    assert "stock executor takes over" not in node.log
                    assert "continuing after" not in node.log
        finally:
            for process in self._processes:
                with contextlib.suppress(ProcessLookupError):  # its own group, which holds what `ros2` started for it
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
                print(process.log)
            self.close()
            self._cleanup.close()

    def spawn(self, *arguments, prefix=(), **env):
        """Start Python with these arguments."""
        command = [*prefix, sys.executable, *map(str, arguments)]
        self._processes.append(Process(command, {**self.env, **env}, self.folder / f"{len(self._processes)}.txt"))
        return self._processes[-1]

    def start(self, *ros_args, program=NODE, prefix=(), env=None, **parameters):
        """Start the node."""
        settings = [word for name, value in parameters.items() for word in ("-p", f"{name}:={json.dumps(value)}")]
        self._nodes.append(self.spawn(*program, "--ros-args", *settings, *ros_args, prefix=prefix, **(env or {})))
        return self._nodes[-1]

    def wait_for_log(self, process, text):
        self.wait(lambda: text in process.log, f"{text!r} in the log")
