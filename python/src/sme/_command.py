"""Runs the command, and reads its result and its events."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable, Optional, Sequence, Union

# Whether to draw a bar during a long call, or a function that is told the share that is done.
Progress = Union[bool, Callable[[float], None]]

# The exit status that says so.
DEFINITE_NO = 1


@dataclass(frozen=True)
class Complaint:
    """One thing that is wrong with the input. Lines and columns count from 1."""

    message: str
    hint: Optional[str] = None
    file: Optional[str] = None
    line: Optional[int] = None
    column: Optional[int] = None


class Error(Exception):
    """Bad input, or something beyond what is supported. Its position and hint are those of the first complaint."""

    def __init__(self, text: str, complaints: Sequence[Complaint] = ()) -> None:
        super().__init__(text)
        self.complaints = list(complaints) or [Complaint(text)]
        first = self.complaints[0]
        self.message, self.hint, self.file, self.line, self.column = first.message, first.hint, first.file, first.line, first.column


class NoEquation(Error):
    """No equation of this order exists. Where the command gives one, json has the obstruction and max_order."""

    json: Optional[dict[str, Any]] = None


class Interrupted(KeyboardInterrupt):
    """A call was interrupted. Its result is what was known by then, or None."""

    result: Any = None


@dataclass
class Output:
    """All that one run of the command said."""

    document: Optional[dict[str, Any]] = None
    notes: list[str] = field(default_factory=list)
    formats: dict[str, str] = field(default_factory=dict)  # the result as text, markdown, latex or html
    error: Optional[dict[str, Any]] = None
    stray: str = ""  # lines that are no events, as after a crash
    status: int = 0
    interrupted: bool = False

    def read_event(self, line: str, progress: Optional[Callable[[float], None]]) -> None:
        try:
            ((kind, value),) = json.loads(line).items()
        except (ValueError, AttributeError):
            self.stray += line
            return
        if kind == "progress":
            if progress is not None:
                progress(value)
        elif kind == "note":
            self.notes.append(value)
        elif kind == "error":
            self.error = value
        else:
            self.formats[kind] = value

    def failure(self) -> Optional[Error]:
        if self.error is not None:
            known = Complaint.__annotations__
            complaints = [Complaint(**{key: value for key, value in each.items() if key in known}) for each in self.error["complaints"]]
            return (NoEquation if self.status == DEFINITE_NO else Error)(self.error["text"], complaints)
        if self.document is None:
            return Error(f"the command ended with status {self.status} and no result\n{self.stray}".strip())
        if "obstruction" in self.document:
            refusal = NoEquation(self.formats["text"])
            refusal.json = self.document
            return refusal
        return None


def executable() -> str:
    """Returns the path of the command: SME_COMMAND, or else the one in the package."""
    path = os.environ.get("SME_COMMAND") or str(Path(__file__).parent / "bin" / ("sme.exe" if os.name == "nt" else "sme"))
    if not os.path.isfile(path):
        raise Error(f"the command is not at {path}; install the package with pip, or set SME_COMMAND")
    return path


class Bar:
    """A line of progress on standard error. It appears once a call has taken a second."""

    WIDTH = 30

    def __init__(self) -> None:
        self._began, self._drawn = time.monotonic(), ""

    def __call__(self, share: float) -> None:
        seconds = time.monotonic() - self._began
        if seconds >= 1:
            self._drawn = f"[{'#' * int(share * self.WIDTH):.<{self.WIDTH}}] {seconds:4.0f} s; interrupt to stop"
            print("\r" + self._drawn, end="", file=sys.stderr, flush=True)

    def wipe(self) -> None:
        if self._drawn:
            print("\r" + " " * len(self._drawn) + "\r", end="", file=sys.stderr, flush=True)


def run(arguments: Sequence[str], progress: Progress = False) -> Output:
    """Runs the command. A first interrupt asks it for what it knows, and a second one ends it."""
    output, bar = Output(), Bar()
    tell: Optional[Callable[[float], None]] = bar if progress else None
    if callable(progress):
        tell = progress
    with tempfile.TemporaryFile() as stdout:
        try:  # in a session of its own, or a terminal's Ctrl-C would reach it twice
            process = subprocess.Popen([executable(), *arguments], stdin=subprocess.DEVNULL, stdout=stdout, stderr=subprocess.PIPE,
                                       env={**os.environ, "SME_EVENTS": "json"}, encoding="utf-8", errors="replace", start_new_session=True)
        except (OSError, ValueError) as error:
            raise Error(f"the command could not be run: {error}") from error
        with process:
            try:
                follow(process, output, tell)
            except KeyboardInterrupt:
                output.interrupted = True
                process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
                follow(process, output, None)
            finally:
                process.kill()
                bar.wipe()
        stdout.seek(0)
        try:
            output.document = json.load(stdout)
        except ValueError:
            pass  # failure says so
    return output


def follow(process: "subprocess.Popen[str]", output: Output, progress: Optional[Callable[[float], None]]) -> None:
    for line in process.stderr or ():
        output.read_event(line, progress)
    output.status = process.wait()
