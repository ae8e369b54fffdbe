"""The cache of compiled code is never stale and never fatal. One tiny kernel stands for all."""

import importlib.util
import shutil
import subprocess
import sys

import numba
import pytest

from sklearn_lpadmm._jit import cache

SOURCE = """
from sklearn_lpadmm._jit import kernel

@kernel
def scaled(x):
    return {factor} * x
"""


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    path = tmp_path / "tiny.py"
    path.write_text(SOURCE.format(factor=2))
    yield path
    sys.modules.pop("tiny", None)


def imported(path):
    """The kernel as a new process would find it."""
    cache.source_digest.cache_clear()
    spec = importlib.util.spec_from_file_location("tiny", path)
    sys.modules["tiny"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.scaled


def run(path):
    """The kernel's value at 3, and whether it was loaded from the cache."""
    scaled = imported(path)
    return scaled(3.0), bool(scaled.stats.cache_hits)


def test_it_is_reused_until_the_source_changes(source):
    assert [run(source), run(source)] == [(6.0, False), (6.0, True)]
    source.write_text(SOURCE.format(factor=5))
    assert [run(source), run(source)] == [(15.0, False), (15.0, True)]


def test_an_upgrade_under_a_running_process_leaves_no_stale_code(source):
    old = imported(source)
    source.write_text(SOURCE.format(factor=5))
    assert old(3.0) == 6.0
    assert run(source) == (15.0, False)


@pytest.mark.parametrize(
    "damage",
    [lambda code: b"", lambda code: code[:-100], lambda code: code[:999] + bytes(len(code) - 999)],
    ids=["empty", "truncated", "zeroed"],
)
def test_a_damaged_file_is_replaced(source, damage):
    run(source)
    [file] = (source.parent / "__pycache__").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [run(source), run(source)] == [(6.0, False), (6.0, True)]


@pytest.mark.skipif(sys.platform == "win32", reason="the home folder is not taken from HOME")
def test_a_read_only_install(source, monkeypatch):
    (source.parent / "__pycache__").touch()  # a file in the way stops even root
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(source.parent))
    assert [run(source), run(source)] == [(6.0, False), (6.0, True)]
    monkeypatch.setenv("HOME", str(source))
    assert [run(source), run(source)] == [(6.0, False), (6.0, False)]


def test_a_folder_that_is_lost_after_the_import(source):
    scaled = imported(source)
    shutil.rmtree(source.parent / "__pycache__")
    (source.parent / "__pycache__").touch()
    assert scaled(3.0) == 6.0


SIX_AT_ONCE = """
import multiprocessing, numba, tiny

numba.njit(lambda x: 2 * x)(1.0)  # the compiler starts up once, and not six times

def work(x):
    barrier.wait()
    assert tiny.scaled(x) == 2 * x

context = multiprocessing.get_context("fork")
barrier = context.Barrier(6)
workers = [context.Process(target=work, args=[x]) for x in [3.0, 3, 3j] * 2]
for worker in workers:
    worker.start()
for worker in workers:
    worker.join()
    assert worker.exitcode == 0
assert [tiny.scaled(x) for x in (3j, 3.0, 3)] == [6j, 6.0, 6]
assert len(tiny.scaled.stats.cache_hits) == 3
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it forks, to import the package only once")
def test_six_processes_on_a_cold_cache(source):
    script = f"import sys; sys.path[:] = {[str(source.parent), *sys.path]!r}\n{SIX_AT_ONCE}"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)
