"""On PYTHONPATH, this shows cana's code another system than Linux, in every process.

CANA_TEST_SYSTEM is `win32` or `darwin`. Libraries still see Linux, so this finds only what our own
code takes for granted. CANA_TEST_WITHOUT names a package that seems not to be installed.
"""

import builtins
import ctypes
import importlib
import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

SYSTEM = os.environ["CANA_TEST_SYSTEM"]
OURS = tuple(f"{Path(__file__).parents[2] / top}{os.sep}" for top in ("cana", "pipeline"))

HIDDEN = {"os": "sched_getaffinity sched_setaffinity fdatasync pidfd_open", "ctypes": "CDLL"}
CHANGED = {"sys": {"platform": SYSTEM}}
ABSENT = ()


class Popen(subprocess.Popen):
    """As on Windows, where the Python of a virtual environment starts the real one as its child."""

    def __init__(self, command, *, start_new_session=False, **options):
        assert not options.keys() & {"pass_fds", "preexec_fn", "process_group"}
        launcher = ["sh", "-c", 'CANA_TEST_LAUNCHER=$$ "$@"; exit $?', "sh"]
        super().__init__([*launcher, *command], **options)

    def send_signal(self, number):
        assert number in (signal.SIGTERM, signal.SIGKILL)
        super().send_signal(signal.SIGKILL)


def in_ticks(clock):
    return lambda: int(clock() * 64) / 64


if SYSTEM == "win32":
    ABSENT = ("fcntl", "grp", "pty", "pwd", "resource", "termios")
    HIDDEN["os"] += " fork geteuid getuid killpg mkfifo pread pwrite setsid sync uname"
    HIDDEN["signal"] = "SIGALRM SIGCHLD SIGHUP SIGKILL SIGPIPE SIGUSR1 SIGUSR2 alarm pthread_kill"
    HIDDEN["faulthandler"] = "register unregister"
    CHANGED["os"] = {"kill": lambda pid, _: os.kill(pid, signal.SIGKILL)}
    CHANGED["subprocess"] = {"Popen": Popen}
    clocks = ("monotonic", "process_time", "thread_time")
    CHANGED["time"] = {name: in_ticks(getattr(time, name)) for name in clocks}


class View:
    """A module as our code sees it."""

    def __init__(self, module):
        vars(self).update(CHANGED.get(module.__name__, {}), _module=module)

    def __getattr__(self, name):
        if name in HIDDEN.get(self._module.__name__, "").split():
            raise AttributeError(f"{SYSTEM} has no {self._module.__name__}.{name}")
        return getattr(self._module, name)

    def __setattr__(self, name, value):
        setattr(self._module, name, value)

    def __reduce__(self):
        return importlib.import_module, (self._module.__name__,)


def importing(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    module = real(name, globals, locals, fromlist, level)
    if level or not str((globals or {}).get("__file__")).startswith(OURS):
        return module
    if name in ABSENT:
        raise ModuleNotFoundError(f"{SYSTEM} has no {name}")
    return View(module) if name in HIDDEN or name in CHANGED else module


builtins.__import__ = importing
warnings.filterwarnings("error", category=EncodingWarning, module=r"(cana|pipeline)\.")
if package := os.environ.get("CANA_TEST_WITHOUT"):
    sys.modules[package] = None
if launcher := os.environ.pop("CANA_TEST_LAUNCHER", None):  # Windows ends Python with its launcher
    ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
    if os.getppid() != int(launcher):
        os._exit(1)
