"""`import rot_convert` and `rot_convert.read` leave their process as they found it, and work in any thread or fork.

Each case runs in a process of its own, so that a hang ends in a timeout.
"""

import gzip
import subprocess
import sys

import numpy as np
import pytest

from support import bags, flights
from support.command import ENV

ROWS = 3000
START = """
import csv, decimal, gc, locale, logging, os, signal, sys, threading, warnings
import numpy as np

def state():
    return {
        "threads": threading.enumerate(),
        "native threads": os.path.isdir("/proc/self/task") and len(os.listdir("/proc/self/task")),
        "open files": len(os.listdir("/dev/fd")),
        "gc": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), gc.callbacks[:]),
        # When ruamel.yaml is imported, it adds filters for its own classes of warnings.
        "warnings": ([one for one in warnings.filters[:] if "ruamel" not in one[2].__module__], warnings.showwarning),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "streams": (sys.stdin, sys.stdout, sys.stderr, sys.stdout.errors),
        "sys": (sys.getrecursionlimit(), sys.getswitchinterval(), sys.path[:], sys.excepthook),
        "process": (dict(os.environ), os.getcwd(), locale.setlocale(locale.LC_ALL)),
        "csv": csv.field_size_limit(),
        "decimal": repr(decimal.getcontext()),
        "logging": (logging.root.level, logging.root.handlers[:]),
        "numpy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),
    }

def count():
    import rot_convert
    return len(rot_convert.read(*sys.argv[1:]))
"""


def output_of(script, *arguments):
    command = [sys.executable, "-c", START + script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=ENV, check=False)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout.strip()


def table(path, rows=ROWS, note=""):
    lines = (f"{1_700_000_000 + n}.123456789,0.6,0,0,0.8,{note}\n" for n in range(rows))
    path.write_text("time,qx,qy,qz,qw,note\n" + "".join(lines))
    return path


def recording(path):
    """Write the kind of file that the name of `path` says. Return the arguments of `read`."""
    if path.suffix == ".xlsx":
        book = pytest.importorskip("openpyxl").Workbook()
        for row in [["time", "qx", "qy", "qz", "qw"], *([n / 100, 0.6, 0, 0, 0.8] for n in range(ROWS))]:
            book.active.append(row)
        book.save(path)
    elif path.suffix in (".mcap", ".sqlite3", ".ros1"):
        store = bags.ROS1 if path.suffix == ".ros1" else bags.ROS2
        bags.write(path, bags.imu_messages(np.tile([0.6, 0, 0, 0.8], (ROWS, 1)), store=store), path.suffix[1:])
    elif path.suffix == ".ulg":
        pytest.importorskip("pyulog")
        path.write_bytes(flights.ulog(ROWS))
        return path, "estimator_attitude[0]"
    elif path.suffix == ".tlog":
        pytest.importorskip("pymavlink")
        path.write_bytes(flights.telemetry(ROWS))
        return path, "ATTITUDE[1,1]"
    elif path.suffix == ".gz":
        path.write_bytes(gzip.compress(flights.dataflash(ROWS)))
        return path, "ATT"
    else:
        table(path, note='"a, b"' if path.stem == "quoted" else "")
    return (path,)


FROM_THREADS = """
sys.setswitchinterval(1e-4)
before, counts, changed = state(), [], set()
threads = [threading.Thread(target=lambda: counts.extend([count(), count()])) for _ in range(3)]
for thread in threads:
    thread.start()
while any(thread.is_alive() for thread in threads):
    changed |= {name for name, now in state().items() if name in ("gc", "warnings", "streams") and now != before[name]}
for thread in threads:
    thread.join()
changed |= {name for name, now in state().items() if now != before[name]}
changed.discard("native threads")  # The threads above may still be ending.
print(counts, sorted(changed), file=sys.__stdout__)
"""


@pytest.mark.parametrize(
    "name", ["a.csv", "quoted.csv", "a.xlsx", "a.mcap", "a.sqlite3", "a.ros1", "a.ulg", "a.tlog", "a.bin.gz"]
)
def test_reading_from_several_threads_changes_no_setting_even_for_a_moment(tmp_path, name):
    assert output_of(FROM_THREADS, *recording(tmp_path / name)) == f"{[ROWS] * 6} []"


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A table of 20 MB, which is large enough for a parser with threads to be tempting."""
    return table(tmp_path_factory.mktemp("large") / "a.csv", 100_000, note="x" * 170)


AFTER_A_FORK = """
count()
if not (child := os.fork()):
    signal.alarm(60)
    print(count(), flush=True)
    os._exit(0)
sys.exit(os.waitpid(child, 0)[1] != 0)
"""
IN_A_POOL = """
import multiprocessing
count()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(count).get(60))
"""
AFTER_THE_MAIN_THREAD = """
threading.Thread(target=lambda: threading.main_thread().join() or print(count())).start()
"""


@pytest.mark.parametrize("script", [AFTER_A_FORK, IN_A_POOL, AFTER_THE_MAIN_THREAD], ids=["fork", "pool", "thread"])
def test_a_large_table_can_be_read_after_a_fork_and_after_the_main_thread_has_ended(large, script):
    assert output_of(script, large) == "100000"


BESIDE_POLARS = """
def with_polars():
    import polars
    return len(polars.read_csv(sys.argv[1]))

{parent}()
if not (child := os.fork()):
    signal.alarm(30)
    print({child}(), flush=True)
    os._exit(0)
sys.exit(os.waitpid(child, 0)[1] != 0)
"""


@pytest.mark.needs("polars", "is only a peer in the benchmarks")
@pytest.mark.parametrize("parent, child", [("count", "with_polars"), ("with_polars", "count")])
def test_the_caller_can_use_polars_on_the_other_side_of_a_fork(large, parent, child):
    assert output_of(BESIDE_POLARS.format(parent=parent, child=child), large) == "100000"


def test_a_large_table_leaves_no_thread_behind(large):
    assert output_of("before = state(); print(count(), state() == before)", large) == "100000 True"


STRICT_CALLER = """
import rot_convert
decimal.getcontext().prec = 3
decimal.getcontext().traps[decimal.Inexact] = True
np.seterr(all="raise")
print(*rot_convert.read(sys.argv[1]).time_ns[[0, -1]])
warnings.simplefilter("ignore")
print(rot_convert.read(sys.argv[1], rate=7.0).time_ns[-1])
"""


@pytest.mark.parametrize("name", ["a.csv", "quoted.csv"])
def test_the_caller_s_settings_for_arithmetic_change_no_time(tmp_path, name):
    found = output_of(STRICT_CALLER, *recording(tmp_path / name))
    assert found.split() == ["1700000000123456789", "1700002999123456789", "428428571429"]
