"""Compiling ahead, and the queue that lets a link go on meanwhile."""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from rxapp.jobs.compile import compiler as module
from rxapp.jobs.compile.compiler import Compiler
from rxapp.jobs.compile.pieces import FIRST, Piece, everything, needed_by
from rxapp.kernels.jit import NotCompiled, kernel, without_compiling
from rxapp.settings.link import LinkSettings


def test_after_compiling_everything_no_demo_tracker_format_or_command_needs_another_kernel(tmp_path):
    """In a new process, which has loaded nothing. What it loads from the cache, a first run would compile."""
    script = Path(__file__).with_name("use_everything.py")
    result = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-3000:]


def test_a_kernel_can_be_told_not_to_compile(tmp_path, monkeypatch):
    (tmp_path / "doubling.py").write_text("def doubled(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    doubled = kernel(__import__("doubling").doubled)
    with pytest.raises(NotCompiled), without_compiling():
        doubled(np.float32(1))
    assert doubled(np.float32(1)) == 2
    with without_compiling():
        assert doubled(np.float32(2)) == 4


class Cold:
    """A machine on which nothing is compiled, and whose processes end when the test says so."""

    def __init__(self, monkeypatch, folder):
        self.started, self.processes = [], {}
        monkeypatch.setattr(module, "_start", self.start)
        monkeypatch.setattr(module, "usable_cores", lambda: 2)
        monkeypatch.setattr(module, "_receipt", lambda: folder / "receipt")
        monkeypatch.setattr(Piece, "rehearse", self.miss)
        self.folder = folder

    def miss(self):
        raise NotCompiled

    def start(self, piece, gently):
        self.started.append((piece, gently))
        process = self.processes[piece] = subprocess.Popen(["sh", "-c", "read s; exit $s"], stdin=subprocess.PIPE)
        return module._Running(process, (self.folder / "errors").open("w+b"))

    def finish(self, status=0):
        for process in self.processes.values():
            if process.poll() is None:
                process.communicate(b"%d\n" % status)


@pytest.fixture
def cold(monkeypatch, tmp_path):
    return Cold(monkeypatch, tmp_path)


def test_a_first_start_gets_a_stand_in_before_its_own_tracker(cold):
    settings = LinkSettings()
    with closing(Compiler()) as compiler:
        assert not compiler.ready(settings)
        assert compiler.stand_in(settings) is None
        while compiler.stand_in(settings) is None:
            assert all(piece in FIRST and not gently for piece, gently in cold.started)
            cold.finish()
            assert not compiler.ready(settings)
        assert compiler.stand_in(settings).tracker_names == ["pilot"]
        assert not compiler.stand_in(settings).clean
        assert compiler.waiting_for == ["soft-kalman", "the search past interference"]
        cold.finish()
        assert compiler.ready(settings)


def test_the_background_is_gentle_stops_for_real_radios_and_is_done_once(cold):
    with closing(Compiler()) as compiler:
        compiler.compile_everything()
        compiler.poll()
        assert compiler.at_work_on
        compiler.radios_in_use = True
        compiler.poll()
        assert not compiler.at_work_on
        compiler.radios_in_use = False
        for _ in range(len(everything()) + 1):
            cold.finish()
            compiler.poll()
    assert {piece for piece, _ in cold.started} == set(everything())
    assert all(gently for _, gently in cold.started)
    with closing(Compiler()) as later:
        later.compile_everything()
        later.poll()
        assert not later.at_work_on


def test_a_piece_that_fails_is_reported_and_blocks_nothing(cold, caplog):
    with closing(Compiler()) as compiler:
        for _ in needed_by(LinkSettings()):
            compiler.ready(LinkSettings())
            cold.finish(3)
        assert compiler.ready(LinkSettings())
    assert "soft-kalman could not be compiled ahead (status 3)" in caplog.text


def test_a_piece_is_rehearsed_in_a_real_process():
    with closing(Compiler()) as compiler:
        compiler._asked = [FIRST[0], Piece("absent", "nothing")]
        while compiler.waiting_for:
            compiler.poll()
            for running in compiler._running.values():
                running.process.wait()
        assert [(piece.title, "absent" in reason) for piece, reason in compiler.failures.items()] == [("nothing", True)]
