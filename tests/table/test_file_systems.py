"""The ways in which cluster file systems bend a lock."""

import errno
import fcntl
import os
import warnings
from pathlib import Path

import pytest

import gpu_perc
from gpu_perc.sweeping.running import Observer
from gpu_perc.table import merge

RUN = {"lattice": "square", "samples": 900, "group_size": 300, "seed": 4, "threads": 1}
FILE = Path("runs.csv")


def flock_gives(monkeypatch, number):
    def flock(*_):
        if number:
            raise OSError(number, "as the file system says")

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("number", [524, errno.ENOSYS, errno.ENOLCK, errno.EINVAL])
def test_a_file_system_without_locks_gives_a_note(monkeypatch, number):
    flock_gives(monkeypatch, number)
    with pytest.raises(gpu_perc.ResultsNotice):  # warnings are errors here
        gpu_perc.sweep(**RUN, sizes=3, out=FILE)
    assert not FILE.exists()
    with pytest.warns(gpu_perc.ResultsNotice, match="has no locks"):
        table = gpu_perc.sweep(**RUN, sizes=3, out=FILE)
    assert gpu_perc.read_results(FILE).equals(table)


def test_a_lock_that_smb_refuses_means_another_writer(monkeypatch):
    flock_gives(monkeypatch, errno.EACCES)
    with pytest.raises(gpu_perc.InputError, match="another gpu-perc is writing"):
        gpu_perc.sweep(**RUN, sizes=3, out=FILE)


def test_a_mandatory_lock_shuts_out_no_read_of_its_own_writer(monkeypatch):
    opened = Path.open

    class Unreadable:
        def __init__(self, file):
            self.fileno, self.close = file.fileno, file.close

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self.close()

        def __getattr__(self, name):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))

    def smb_open(path, *arguments, **options):
        file = opened(path, *arguments, **options)
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return Unreadable(file)
        fcntl.flock(file, fcntl.LOCK_UN)
        return file

    monkeypatch.setattr(Path, "open", smb_open)
    gpu_perc.sweep(**RUN, sizes=6, out=FILE)
    FILE.write_bytes(FILE.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.warns(gpu_perc.ResultsNotice, match="kept it as runs.csv.bak"):
        table = gpu_perc.sweep(**RUN, sizes=[3, 6], out=FILE)  # reads, copies and reorders
    assert gpu_perc.merge(FILE, out=FILE).equals(table)


class Intruder(Observer):
    """Runs a second sweep on the same file, at the first sweep's nth chance."""

    def __init__(self, chance, **options):
        self._left, self._options = chance, options

    def wants_stop(self):
        self._left -= 1
        if self._left == 0:
            self.table = gpu_perc.sweep(**RUN | self._options, out=FILE)
        return False


@pytest.mark.parametrize("chance", [1, 2, 3])
@pytest.mark.parametrize("size", [2, 9], ids=["it reorders the file", "it appends"])
@pytest.mark.slow
def test_two_writers_with_locks_of_their_own_lose_nothing(monkeypatch, chance, size):
    flock_gives(monkeypatch, None)
    intruder = Intruder(chance, sizes=size)
    with pytest.raises(gpu_perc.WriteError, match=r"has changed runs.csv.*runs.rescued.csv"):
        gpu_perc.sweep(**RUN, sizes=[3, 4, 5, 6, 7, 8], out=FILE, observer=intruder)
    held, rescued = gpu_perc.read_results(FILE), gpu_perc.read_results("runs.rescued.csv")
    assert held[size == held.L].reset_index(drop=True).equals(intruder.table)
    assert len(rescued) > len(held) - len(intruder.table)
    with warnings.catch_warnings(action="ignore", category=gpu_perc.ResultsNotice):
        gpu_perc.merge(FILE, "runs.rescued.csv", out=FILE)
    sizes = sorted([size, *range(3, 9)])
    assert gpu_perc.sweep(**RUN, sizes=sizes, out=FILE).equals(gpu_perc.sweep(**RUN, sizes=sizes))


def test_a_merge_does_not_replace_rows_that_came_meanwhile(monkeypatch):
    flock_gives(monkeypatch, None)
    gpu_perc.sweep(**RUN, sizes=3, out=FILE)
    text = merge.file_text

    def late(*arguments):
        gpu_perc.sweep(**RUN, sizes=4, out=FILE)
        return text(*arguments)

    monkeypatch.setattr(merge, "file_text", late)
    with pytest.raises(gpu_perc.WriteError, match="has changed"):
        gpu_perc.merge(FILE, out=FILE)
    assert set(gpu_perc.read_results(FILE).L) == {3, 4}
