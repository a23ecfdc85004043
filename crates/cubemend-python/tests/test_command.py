"""Files, the installed command, threads and Ctrl-C."""

import json
import pickle
import re
import signal
import subprocess
import sysconfig
import threading
from pathlib import Path

import numpy as np
import pytest

import cubemend
from cubemend._options import FileOptions

COMMAND = Path(sysconfig.get_path("scripts"), "cubemend")
# It would train for hours.
ENDLESS = {"training_steps": 1_000_000, "device": "cpu"}


def run(*args):
    return subprocess.run([COMMAND, *args], capture_output=True, encoding="utf-8", check=False)


def test_arrays_files_and_the_command_give_the_same_bytes(damaged, tmp_path):
    source, first, second = (tmp_path / f"{name} é.npy" for name in "abc")
    np.save(source, damaged)
    options = {"seed": 3, "training_steps": 20, "device": "cpu"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert run("inpaint", source, "-o", first, *flags).returncode == 0
    report = cubemend.inpaint_file(source, second, report=tmp_path / "r.json", **options)
    assert first.read_bytes() == second.read_bytes()
    assert cubemend.inpaint(damaged, **options).tobytes() == np.load(first).tobytes()
    written = json.loads((tmp_path / "r.json").read_bytes())
    assert pickle.loads(pickle.dumps(report)).to_dict() == written


def test_every_flag_is_an_option():
    flags = set(re.findall(r"^ +(?:-\w, )?--([a-z-]+)", run("inpaint", "--help").stdout, re.M))
    # These are arguments of the functions. A stack is a list of sources.
    flags -= {"output", "out-dir", "format", "one-model", "quiet", "help", "mask", "stack"}
    assert {flag.replace("-", "_") for flag in flags} | {"progress"} == {
        *FileOptions.__annotations__
    }


def test_file_errors_name_the_file(damaged, tmp_path, quick):
    source, target = tmp_path / "in.npy", tmp_path / "out.npy"
    with pytest.raises(FileNotFoundError, match=r"in\.npy"):
        cubemend.inpaint_file(source, target)
    assert run("inpaint", source, "-o", target).returncode == 1
    source.write_text("not a cube")
    with pytest.raises(ValueError, match=r"in\.npy"):
        cubemend.inpaint_file(source, target)
    np.save(source, damaged)
    target.write_text("precious")
    with pytest.raises(FileExistsError, match=r"out\.npy"):
        cubemend.inpaint_file(source, target, **quick)
    assert target.read_text() == "precious"


def test_warnings_are_pythons(damaged, quick):
    with pytest.warns(cubemend.RepairWarning, match="memory limit") as caught:
        cubemend.inpaint(damaged, memory="1M", **quick)
    assert caught[0].filename == __file__


@pytest.fixture
def ctrl_c():
    """A shell starts its background jobs with Ctrl-C ignored, and Python leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_another_thread_runs_during_a_repair_and_ctrl_c_ends_it(damaged, ctrl_c):
    started = threading.Event()

    def interrupt():
        started.wait()
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        cubemend.inpaint(damaged, progress=lambda *_: started.set(), **ENDLESS)


def test_an_exception_from_the_progress_callback_ends_the_repair(damaged):
    def progress(stage, fraction):
        if stage == "fitting" and 0 < fraction < 1:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        cubemend.inpaint(damaged, progress=progress, **ENDLESS)
