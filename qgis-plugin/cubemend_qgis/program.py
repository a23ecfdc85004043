"""Finds the cubemend program and runs it, with no shell between."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import threading

from qgis.core import QgsProcessingException, QgsProcessingFeedback

HOW_TO_GET_IT = (
    "This plug-in runs the cubemend program, which is installed separately. Unpack the cubemend "
    "archive for your system, or run `cargo install --locked --path crates/cubemend` in a clone of "
    "its repository. Then choose the program under Settings > Options > Processing > Providers > "
    "cubemend, or put it on the PATH."
)
# Where cargo and pip put programs. A QGIS that is started from the desktop may not have them on
# its PATH.
USUAL_FOLDERS = ["~/.cargo/bin", "~/.local/bin"]
# The part of the progress bar that each stage fills, in percent. It is a rough guide, since their
# times differ with the scene and the options.
STAGES = {
    "reading": (0, 5),
    "detecting": (5, 10),
    "fitting": (10, 35),
    "bridging": (35, 40),
    "repairing": (40, 80),
    "estimating": (80, 95),
    "writing": (95, 100),
}
PROGRESS = re.compile(r"([a-z]+) (\d+)%")
# How often the program reports its progress, and the plug-in looks whether it is cancelled.
POLL_SECONDS = 0.2
# How long a cancelled program has to tidy up before it is killed.
GRACE_SECONDS = 10


def find(chosen: str | None) -> str:
    """The program that the user has chosen, or else the first that is found."""
    folders = [*os.get_exec_path(), *map(os.path.expanduser, USUAL_FOLDERS)]
    program = shutil.which(chosen or "cubemend", path=os.pathsep.join(folders))
    if program is None:
        cause = f"{chosen} is not a program." if chosen else "The cubemend program was not found."
        raise QgsProcessingException(f"{cause} {HOW_TO_GET_IT}")
    return program


def run(command: list[str], feedback: QgsProcessingFeedback) -> None:
    """Runs `command` to its end, and passes on what it says. Raises if it fails or is cancelled."""
    feedback.pushCommandInfo(subprocess.list2cmdline(command))
    errors, stage = [], ""
    with start(command) as process:
        threading.Thread(target=stop_if_cancelled, args=(process, feedback), daemon=True).start()
        for line in map(str.rstrip, process.stdout or []):
            if progress := PROGRESS.match(line):
                # QGIS logs each text, so only a new stage gets one.
                if progress[1] != stage:
                    feedback.setProgressText(progress[1].capitalize())
                stage = progress[1]
                advance(feedback, stage, int(progress[2]))
            elif line.startswith("error: "):
                errors.append(line.removeprefix("error: "))
            elif errors and line.startswith(" "):
                # An error about the options can go on over indented lines.
                errors[-1] += f" {line.strip()}"
            elif line.startswith("warning: "):
                feedback.pushWarning(line.removeprefix("warning: "))
            elif line:
                feedback.pushConsoleInfo(line)
    if process.returncode == 0:
        feedback.setProgress(100)
    elif feedback.isCanceled():
        raise QgsProcessingException("The repair was cancelled.")
    else:
        raise QgsProcessingException(failure(errors, process.returncode))


def start(command: list[str]) -> subprocess.Popen[str]:
    # QGIS sets these for its own Python. They would break a cubemend that pip installed.
    environment = {k: v for k, v in os.environ.items() if k not in ("PYTHONHOME", "PYTHONPATH")}
    try:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            env={**environment, "CUBEMEND_LOG_SECONDS": str(POLL_SECONDS)},
            # Windows would open a console for it.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        cause = f"{command[0]} cannot be started: {error.strerror}."
        raise QgsProcessingException(f"{cause} {HOW_TO_GET_IT}") from None


def stop_if_cancelled(process: subprocess.Popen[str], feedback: QgsProcessingFeedback) -> None:
    while not has_ended(process, POLL_SECONDS):
        if feedback.isCanceled():
            process.terminate()
            if not has_ended(process, GRACE_SECONDS):
                process.kill()


def has_ended(process: subprocess.Popen[str], within_seconds: float) -> bool:
    try:
        process.wait(within_seconds)
    except subprocess.TimeoutExpired:
        return False
    return True


def advance(feedback: QgsProcessingFeedback, stage: str, percent: int) -> None:
    first, last = STAGES.get(stage, (0, 0))
    # Some stages come more than once, and the bar must not go back.
    feedback.setProgress(max(first + (last - first) * percent / 100, feedback.progress()))


def failure(errors: list[str], status: int) -> str:
    if not errors:
        return (
            f"cubemend ended with status {status}, and gave no reason. If the system ran out of "
            "memory, set a lower limit among the advanced parameters."
        )
    is_too_old = errors[0].startswith("unexpected argument")
    advice = ". The cubemend program may be older than this plug-in." if is_too_old else ""
    return "\n".join(errors) + advice
