import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

import symrel as sr
from symrel.expressions import Closure, choice, integral_of
from symrel.worker import TIME_LIMIT, Attempt, attempt, kill_workers, limited
from symrel.worker.pool import take_worker

posix = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, signals and /proc")
x, y = sp.symbols("x y", positive=True)
IN_ARB = "import flint; flint.ctx.prec = 10**8; flint.arb(3).sqrt().gamma()"


def script(text):
    command = [sys.executable, "-W", "error", "-c", "from symrel.worker import *\nimport os, sys\n" + text]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True)


def ends(pid):
    for _ in range(3000):
        try:
            with open(f"/proc/{pid}/stat") as stat:
                if stat.read().rpartition(")")[2].split()[0] == "Z":
                    return True
        except OSError:
            return True
        time.sleep(0.01)
    os.kill(pid, signal.SIGKILL)
    return False


def test_the_limit_stops_arb_and_keeps_the_last_value():
    def stages():
        yield 1
        yield 2
        exec(IN_ARB)
        yield 3

    assert attempt(0.2, stages) == Attempt(2, TIME_LIMIT)
    assert attempt(5, lambda: (i for i in range(4))) == Attempt(3)


def test_waiting_and_earlier_jobs_cost_nothing():
    def spin():
        start = time.process_time()
        while time.process_time() < start + 0.1:
            pass
        time.sleep(0.2)
        return os.getpid()

    assert len({limited(0.25, spin) for _ in range(4)} - {None, os.getpid()}) == 1


def test_expressions_travel_unchanged():
    class own(sp.Function):
        def _eval_is_positive(self):
            return True

        def fdiff(self, argindex=1):
            return 2 * self

    f, d = sp.Function("f", positive=True), sp.Dummy("d")
    cases = choice((1, integral_of(sp.Piecewise((y, y < 1), (0, True)), (y, 0, x)) < 1), (0, True))
    exprs = [
        *(sp.Add(x, x, evaluate=False), sp.Eq(x, x, evaluate=False), sp.log(1, evaluate=False), Closure(y, y), cases),
        *(f(d).diff(d), sp.Subs(f(y).diff(y), y, x**2), own(x), sp.Derivative(f(x), (x, sr.n)), sp.Float("0.1", 40)),
        *(sp.ImmutableMatrix([[cases, x]]), sp.RootSum(x**3 + x + 1, sp.Lambda(y, sp.exp(y))), sr.Weibull(2, x)),
        *(
            sp.Symbol("A", commutative=False) * x,
            sp.Limit(f(x), x, 0),
            sp.hyper([1], [x], y),
            sp.CRootOf(x**5 - x - 1, 0),
        ),
    ]

    def spelt():
        sp.core.cache.clear_cache()  # a root builds its polynomial anew, and may be handed an earlier job's equal x
        return [sp.srepr(e) for e in exprs]

    texts, back = limited(20, lambda: (spelt(), exprs))
    assert texts == spelt() and back == exprs
    made = limited(
        20, lambda: [own(x).diff(x), f(x + 1).is_positive, own(y).is_positive, sp.Function("g", real=True)(d)]
    )
    assert made == [2 * own(x), True, True, sp.Function("g", real=True)(d)]
    assert limited(20, lambda: choice(*(pair.args for pair in cases.args)) + Closure(x, x)(y)) == cases + y


def test_errors_warnings_and_noise():
    class Odd(ValueError):
        def __init__(self, a, b):
            super().__init__(f"{a} and {b}")

    def noisy():
        print("noise", flush=True)
        os.write(1, b"more")
        warnings.warn("mind", sr.SymrelWarning, stacklevel=1)
        return limited(1e-9, os.getpid) == os.getpid()

    def odd():
        raise Odd(1, 2)

    for _ in range(2):
        with pytest.warns(sr.SymrelWarning, match="mind"):
            assert limited(5, noisy) is True
    with pytest.raises(sr.SymrelError, match="rate"):
        limited(5, sr.Exponential, -1)
    with pytest.raises(ValueError, match="1 and 2"):
        limited(5, odd)
    with pytest.raises(sr.SymrelError, match="cannot be passed"):
        limited(5, print, threading.Lock())
    with pytest.raises(sr.SymrelError, match="must be a number"):
        limited("5", print)
    assert "memory" in attempt(5, bytearray, 2**60).stopped


@posix
def test_a_crash_is_an_error_and_a_death_while_idle_is_not():
    with pytest.raises(sr.SymrelError, match="crashed"):
        limited(5, lambda: os.kill(os.getpid(), signal.SIGKILL))
    os.kill(pid := limited(5, os.getpid), signal.SIGKILL)
    assert limited(5, os.getpid) not in (pid, None)


def test_threads_have_workers_and_dummies_of_their_own(tmp_path):
    def meet(name):
        (tmp_path / name).touch()
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.01)
        return os.getpid(), sp.Dummy("d").dummy_index // 10**7, hash("seed")

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda name: limited(20, meet, name), "ab")
    assert first[0] != second[0] and 0 != first[1] != second[1] and first[2] == second[2]


@posix
def test_news_of_a_request_does_not_end_the_worker(tmp_path):
    """Linux may signal a write only after its data has been read, and so in the middle of the job."""

    def job():
        (tmp_path / "busy").touch()
        while not (tmp_path / "written").exists():
            time.sleep(0.01)
        return "alive"

    kill_workers()
    (worker := take_worker()).release()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(attempt, 20, job)
        while not (tmp_path / "busy").exists() and not running.done():
            time.sleep(0.01)
        worker.requests.write(b"\0")
        (tmp_path / "written").touch()
    kill_workers()
    assert running.result() == Attempt("alive")


def test_a_caller_with_no_standard_streams(tmp_path):
    text = f"""
with open({str(tmp_path / "said")!r}, "w") as said:
    os.closerange(0, 3)
    print(limited(9, abs, -1), limited(9, abs, -2), file=said)
"""
    with script(text) as caller:
        caller.wait()
    assert (tmp_path / "said").read_text() == "1 2\n"


@posix
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_busy_worker_ends_with_its_caller(how, tmp_path):
    busy = tmp_path / "busy"
    job = f"open({str(busy)!r}, 'w').close(); {IN_ARB}"
    text = f"""
import signal; signal.signal(signal.SIGINT, signal.default_int_handler)
print(first := limited(9, os.getpid), flush=True)
if not os.fork():
    assert limited(9, os.getppid) == os.getpid()
    sys.exit()
assert os.wait()[1] == 0 and limited(9, os.getpid) == first
try:
    limited(100, exec, {job!r})
except KeyboardInterrupt:
    print(os.path.exists(f"/proc/{{first}}"), limited(9, abs, -1))
"""
    with script(text) as caller:
        worker = int(caller.stdout.readline())
        while not busy.exists() and caller.poll() is None:
            time.sleep(0.01)
        time.sleep(0.2)
        os.killpg(caller.pid, how)
        assert caller.communicate() == ("False 1\n" if how == signal.SIGINT else "", "")
    assert ends(worker)


@posix
@pytest.mark.parametrize("work", ["while True: pass", IN_ARB])
def test_the_limit_without_a_cpu_timer(work):
    def job():
        from symrel.worker.child import watchdog

        with watchdog(5):
            yield "spared"
        with watchdog(0.1):
            exec(work)

    assert attempt(100, job) == Attempt("spared", "the computation crashed (exit code 1)")
