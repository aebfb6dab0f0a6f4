"""Run a page's blocks in order, as a reader who pastes them would, but on smaller sweeps.

| fence | what happens |
| --- | --- |
| `sh` | One bash runs all of a page's. shell.bash says what becomes of cana, make and pip. |
| `python` | They share one namespace. |
| `text` | It is not run. After a block whose output is exact, it must be that output. |
| any, with `file=NAME` | It is saved under that name. |
| any, with `test=PATH` | That test runs it, by `blocks_left_to`. |

With CANA_MANUAL_AS_TYPED=1, no sweep is made smaller, and the manual takes hours.
"""

import io
import math
import os
import re
import shutil
import subprocess
import sys
import warnings
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch
from urllib.request import ProxyHandler, build_opener

from pipeline.cli import main
from pipeline.settings import layers
from pipeline.settings.config import check_config
from pipeline.tracking.store import DEFAULT_DATABASE
from tests.manual.pages import ROOT, blocks_of

AS_TYPED = bool(os.environ.get("CANA_MANUAL_AS_TYPED"))


class Limits(NamedTuple):
    """The most that a sweep may use. Under any limits, it runs without Ray."""

    horizon: float = 400
    trials: float = 2
    rates: tuple[float, ...] = ()  # if given, in place of the sweep's
    report: bool = False
    tracking: bool = False  # for the first sweep, which makes MLflow's store

    def check_config(self, data, *others):
        """Every command and function that sweeps checks its settings here, so here they are cut."""
        config = check_config(data, *others)
        tracks = config.tracking.enabled and self.tracking and not DEFAULT_DATABASE.exists()
        return replace(
            config,
            rates=self.rates or config.rates,
            trials=min(config.trials, self.trials),
            scenario=replace(config.scenario, horizon=min(config.scenario.horizon, self.horizon)),
            report=config.report and self.report,
            ray=replace(config.ray, enabled=False),
            tracking=replace(config.tracking, enabled=tracks),
        )


FULL_SIZE = Limits(horizon=math.inf, trials=math.inf)


def limits_for(blocks):
    """The smallest that leave what later blocks of the page use."""
    code = "".join(block.code for block in blocks if block.language in ("sh", "python"))
    code = re.sub(r"#.*", "", code)
    return Limits(
        trials=1 + max([1, *map(int, re.findall(r"\btrial[ =]+(\d+)", code))]),
        report=bool(re.search(r"report\.html|figures/", code)),
        tracking=bool(re.search(r"cana ui|mlflow", code)),
    )


class Reader:
    """Works in `folder`, which at first holds only the examples. `limits=None` is as typed."""

    def __init__(self, page, scratch):
        self.waiting = blocks_of(page)
        self.limits = limits_for(self.waiting)
        self.folder, self._exchange = scratch / "reader", scratch
        self.names = {"__name__": "__main__"}
        # Further arguments, by command. The paper has eight rates, and times HiGHS for minutes.
        self.added = {"paper": ["rates=[2,9]", "--snapshots=0"]}
        self._shell, self._output = None, ""  # that of the last block, if it must be shown as is
        shutil.copytree(ROOT / "examples", self.folder / "examples")

    def close(self):
        if self._shell:
            self._shell.kill()
            self._shell.communicate()
        for name, module in list(sys.modules.items()):
            if str(self.folder) in str(getattr(module, "__dict__", {}).get("__spec__")):
                del sys.modules[name]  # Another page may have a file of that name.

    def move_to(self, folder):
        """Go on in another folder, with a new shell."""
        self.close()
        self.folder, self._shell = folder, None

    def run(self, through=None):
        """Go on to the end, or through the next block with that text. Return what they print."""
        printed = ""
        while self.waiting:
            block = self.waiting.pop(0)
            try:
                output = self._run(block)
            except BaseException as error:
                error.add_note(f"In the block at {block}:\n{block.code}")
                raise
            # Other output depends on a sweep, which is smaller here than on the page.
            is_exact = not re.search(r"sweep|tune", block.code) and (
                block.language == "python" or re.match("cana (embed|inspect)", block.code)
            )
            printed, self._output = printed + output, output if is_exact else ""
            if through and block.language != "text" and through in block.code:
                return printed
        assert through is None, f"no further block has {through!r}"
        return printed

    def _run(self, block):
        match block.language, block.options:
            case _, {"file": name, **others} if not others:
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                (self.folder / name).write_text(block.code, encoding="utf-8")
            case _, {"test": test, **others} if not others:
                call = f'blocks_left_to(__file__, "{block.page.stem}")'
                assert call in (ROOT / test).read_text("utf-8"), f"{test} does not call {call}"
            case "text", options if not options:
                _assert_shows(block.code, self._output)
            case "python", options if not options:
                with chdir(self.folder), self._in_this_process() as printed:
                    exec(compile(block.code, f"<{block}>", "exec"), self.names)
                return _without_complaints(printed.getvalue())
            case "sh", options if not options:
                # At the prompt of zsh, the shell of macOS, a comment would become arguments.
                assert not re.search(r"(^|\s)#\s", block.code), "move the comment into the text"
                return _without_complaints(self._run_in_shell(block.code))
            case _:
                raise AssertionError("a fence is sh, python or text, or has one of file= and test=")
        return ""

    @contextmanager
    def _in_this_process(self):
        limited = self.limits.check_config if self.limits and not AS_TYPED else check_config
        with (
            patch.object(layers, "check_config", limited),
            patch.object(sys, "path", [str(self.folder), *sys.path]),
            redirect_stdout(printed := io.StringIO()),
            redirect_stderr(printed),
            warnings.catch_warnings(record=True, action="always") as caught,
        ):
            # Python hides these from a reader too.
            warnings.filterwarnings("ignore", category=DeprecationWarning, module="(?!__main__)")
            for hidden in (PendingDeprecationWarning, ImportWarning, ResourceWarning):
                warnings.simplefilter("ignore", hidden)
            yield printed
        assert not caught, "\n".join(map(str, caught))

    def _run_in_shell(self, code):
        (block := self._exchange / "block").write_text(code, encoding="utf-8")
        (printed := self._exchange / "printed").write_text("")
        self._shell = shell = self._shell or self._start_shell()
        print(block, file=shell.stdin, flush=True)
        while (call := shell.stdout.readline()) == "cana\n":
            environment = dict(pair.split("=", 1) for pair in self._received("environment"))
            with chdir(environment["PWD"]), patch.dict(os.environ, environment, clear=True):
                output = self.cana(*self._received("arguments"))
            (self._exchange / "output").write_text(output, encoding="utf-8")
            print(file=shell.stdin, flush=True)
        assert call == "done\n", f"the shell failed:\n{printed.read_text('utf-8')}"
        return printed.read_text("utf-8")

    def _start_shell(self):
        return subprocess.Popen(
            ["bash", Path(__file__).with_name("shell.bash"), self._exchange, ROOT],
            cwd=self.folder,
            env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def _received(self, name):
        return (self._exchange / name).read_text("utf-8").split("\0")[:-1]

    def cana(self, *words):
        if words[0] == "ui":
            return _visit_ui(words)
        if AS_TYPED or self.limits is None:
            with _start(words) as process:
                printed = process.communicate()[0]
            code = process.returncode
        else:
            with self._in_this_process() as output:
                try:
                    code = main([*words, *self.added.get(words[0], ())])
                except SystemExit as stop:  # from argparse
                    code = stop.code
            printed = output.getvalue()
        assert code == 0, f"cana {' '.join(words)} ended with code {code}:\n{printed}"
        return printed


def _start(words):
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, "-m", "cana", *words], **output)


def _visit_ui(words):
    """Load the first page of the server that the command starts, and then stop it."""
    printed = ""
    with _start(words) as server:
        try:
            while "Ctrl-C" not in printed and (line := server.stdout.readline()):
                printed += line
            address = re.search(r"MLflow's UI: (http://127\.0\.0\.1:\d+)", printed)
            assert address, printed
            with build_opener(ProxyHandler({})).open(address[1], timeout=120) as answer:
                assert b"MLflow" in answer.read()
        finally:
            server.terminate()
        printed += server.communicate()[0]
    assert server.returncode == 0, printed
    return printed


def _assert_shows(shown, printed):
    """A line of three dots stands for any lines."""
    parts = re.split(r"(?m)^ *\.\.\.$", shown.strip())
    pattern = ".*".join(re.escape(part.strip()) for part in parts)
    assert not printed or re.fullmatch(pattern, printed.strip(), re.S), f"it prints:\n{printed}"


def _without_complaints(printed):
    """cana's own "Warning: ..." is allowed, since it rightly finds short runs too short."""
    assert not re.search(r"Traceback \(most|\wWarning: ", printed), printed
    return printed
