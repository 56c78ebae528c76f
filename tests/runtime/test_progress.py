"""Time limits stop the work and leave the process as it was; progress shows only on a screen."""

import gc
import io
import logging
import os
import resource
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import count
from multiprocessing import get_context

import pytest
from cysignals.alarm import AlarmInterrupt
from cysignals.pysignals import changesignal, getossignal
from sage.all import QQ, PolynomialRing
from sage.rings.ideal import Cyclic

from sage_tfl.errors import InputError, TimeLimitError
from sage_tfl.kernel.graphs.expression import number
from sage_tfl.kernel.normal_forms import singular
from sage_tfl.runtime import progress_bar, stage, supervised
from sage_tfl.runtime import status as display
from sage_tfl.runtime.accounting import NodeBudget, OverBudget
from sage_tfl.runtime.children import isolated

SIGNALS = signal.SIGINT, signal.SIGALRM, signal.SIGCHLD


def spin():
    """Keep busy for far longer than any limit below, and swallow every ordinary error."""
    end = time.monotonic() + 60
    while time.monotonic() < end:
        with suppress(Exception):
            number(1)


def handlers():
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    return blocked, [(signal.getsignal(s), repr(getossignal(s))) for s in SIGNALS]


@pytest.fixture(autouse=True)
def nothing_is_left_behind():
    before = handlers(), threading.active_count(), gc.get_threshold()
    yield
    assert signal.setitimer(signal.ITIMER_REAL, 0) == (0, 0)
    assert (handlers(), threading.active_count(), gc.get_threshold()) == before


def test_a_python_loop_is_stopped_and_its_stage_named():
    expected = pytest.raises(
        TimeLimitError, match=r"the search .* 0.2 s in the stage 'flag > rank'"
    )
    with expected, supervised("the search", 0.2), stage("flag"), stage("rank"):
        spin()


def test_the_last_stage_is_named_between_stages():
    with pytest.raises(TimeLimitError, match="after the stage 'flag'"), supervised("call", 0.2):
        with stage("flag"):
            pass
        spin()


def test_a_child_is_stopped_at_the_deadline_and_reaped(tmp_path):
    def solver():
        (tmp_path / "pid").write_text(str(os.getpid()))
        return Cyclic(PolynomialRing(QQ, 9, "x")).groebner_basis("libsingular:std")

    with pytest.raises(TimeLimitError), supervised("call", 1):
        isolated(solver, 1000)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_children_work_where_sigchld_is_ignored():
    with changesignal(signal.SIGCHLD, signal.SIG_IGN):
        assert isolated(lambda: 42, 60) == 42
        assert isolated(lambda: os._exit(1), 60) is None
        assert isolated(lambda: time.sleep(100), 0.01) is None


def test_children_work_with_many_open_files():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
        for _ in range(1100):
            stack.enter_context(open(os.devnull))
        assert isolated(lambda: "long" * 10**5, 60) == "long" * 10**5


def test_an_exhausted_budget_names_the_stage_and_the_next_factor():
    def attempt(budget):
        with supervised("the search", budget=budget), supervised("inner"), stage("counting"):
            nodes = NodeBudget(10, "the list")
            for k in range(500):
                number(k)
            nodes.check()

    with pytest.raises(OverBudget, match=r"'the search > counting'.*budget=10\)") as caught:
        attempt(None)
    with pytest.raises(OverBudget, match=r"budget=100\)"):
        attempt(10)
    attempt(100)
    with supervised("another call"):
        assert str(OverBudget(str(caught.value))) == str(caught.value)


@pytest.mark.parametrize("budget", [0, -1, float("nan"), float("inf"), "5", True, [1], 10**400])
def test_refused_budgets(budget):
    with pytest.raises(InputError, match="positive factor"), supervised("call", budget=budget):
        pass


def test_slow_cleaning_up_is_not_interrupted_again():
    cleaned = []
    with pytest.raises(TimeLimitError), supervised("call", 0.01):
        try:
            spin()
        finally:
            time.sleep(0.7)
            cleaned.append(True)
    assert cleaned


def test_the_users_handler_gets_ctrl_c():
    heard = []
    with changesignal(signal.SIGINT, lambda *_: heard.append(True)), supervised("call", 100):
        signal.raise_signal(signal.SIGINT)
    assert heard == [True]


def test_the_outer_limit_passes_inner_calls():
    expected = pytest.raises(TimeLimitError, match=r"^outer")
    with expected, supervised("outer", 0.1), suppress(Exception), supervised("inner", 100):
        spin()


def test_the_outer_limit_outlives_an_inner_one():
    with pytest.raises(TimeLimitError, match=r"^outer"), supervised("outer", 1.5):
        with pytest.raises(TimeLimitError, match=r"^inner"), supervised("inner", 0.01):
            spin()
        spin()


def test_a_time_out_does_not_reach_the_next_call():
    with pytest.raises(TimeLimitError, match="'first'"), supervised("call", 1e-9), stage("first"):
        spin()
    with supervised("call", 1e30), stage("second"):
        assert list(progress_bar("ab", 2, "letters")) == ["a", "b"]


def test_other_threads_stop_at_the_next_step():
    def work():
        with supervised("call", 0.05), stage("counting"):
            for _ in progress_bar(count()):
                pass

    with ThreadPoolExecutor(1) as pool, pytest.raises(TimeLimitError, match="counting"):
        pool.submit(work).result()


def test_the_users_handlers_and_later_alarm_are_kept():
    rung = []
    with (
        changesignal(signal.SIGALRM, lambda *_: rung.append(True)),
        changesignal(signal.SIGINT, signal.default_int_handler),
    ):
        before = handlers()
        signal.setitimer(signal.ITIMER_REAL, 1000, 7)
        with pytest.raises(TimeLimitError), supervised("call", 0.1):
            spin()
        left, interval = signal.setitimer(signal.ITIMER_REAL, 0)
        assert 0 < left < 1000
        assert (interval, handlers(), rung) == (7, before, [])


@pytest.mark.usefixtures("handled_interrupts")
def test_the_users_earlier_alarm_rings():
    with pytest.raises(AlarmInterrupt):
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        with supervised("call", 100):
            spin()


@pytest.mark.parametrize("time_limit", [None, 100])
@pytest.mark.usefixtures("handled_interrupts")
def test_ctrl_c_passes_through(time_limit):
    with pytest.raises(KeyboardInterrupt) as caught, supervised("call", time_limit), stage("flag"):
        signal.raise_signal(signal.SIGINT)
        spin()
    assert caught.type is KeyboardInterrupt


@pytest.mark.parametrize("time_limit", [0, -1, float("nan"), "5", True, [1], 1j])
def test_refused_limits(time_limit):
    with pytest.raises(InputError, match="positive number"), supervised("call", time_limit):
        pass


def test_stages_are_logged(caplog):
    with caplog.at_level(logging.INFO, "sage_tfl"), stage("flag"):
        pass
    assert [message.split()[:2] for message in caplog.messages] == [
        ["flag:", "started"],
        ["flag:", "finished"],
    ]


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(("stream", "screen"), [("stderr", Terminal), ("stdout", Notebook)])
def test_a_screen_shows_one_line_and_erases_it(monkeypatch, stream, screen):
    screen = screen()
    monkeypatch.setattr(sys, stream, screen)
    monkeypatch.setattr(display, "_DELAY", 0)
    with supervised("the search", 60), stage("flag"):
        for k in progress_bar(range(4), 4, "brackets"):
            while k == 2 and "the search: flag: brackets [#####.....] 2/4" not in screen.getvalue():
                time.sleep(0.01)
    assert "\n" not in screen.getvalue()
    assert screen.getvalue().endswith(" \r")


def test_a_short_call_shows_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(display, "_DELAY", 1000)
    with supervised("call"), stage("flag"):
        pass
    assert sys.stderr.getvalue() == ""


def test_a_pipe_shows_nothing(monkeypatch, capsys):
    monkeypatch.setattr(display, "_DELAY", 0)
    with supervised("call"), stage("flag"):
        time.sleep(0.05)
    assert capsys.readouterr() == ("", "")


@pytest.mark.usefixtures("handled_interrupts")
def test_an_interrupt_that_python_drops_is_sent_again():
    class Deaf:
        def __del__(self):
            raise KeyboardInterrupt

    hook = sys.unraisablehook
    for rest in (spin, lambda: None):
        with pytest.raises(KeyboardInterrupt), supervised("the work"):
            Deaf()
            rest()
    assert sys.unraisablehook is hook


def steps():
    return len(list(progress_bar(range(3))))


def test_a_forked_worker_does_not_keep_the_deadline():
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        with pytest.raises(TimeLimitError), supervised("the work", 1):
            pool.submit(steps)
            spin()
        assert pool.submit(steps).exception() is None


def test_long_work_in_pieces_gives_the_same_polynomials():
    x, y, z = PolynomialRing(QQ, 3, "x", order="lex").gens()
    base = 1 + x + 2 * y - z / 3
    with supervised("call", 1000):
        assert singular.times(base**15, base**16) == base**31
        assert singular.exact_quotient(x * y * base**31, x * y) == base**31
        assert singular.exact_quotient(base**31, base**7) == base**24
        assert singular.exact_quotient(base**31 + 1, base**7) is None
        ((factor, power),) = singular.irreducible_factors(base**12)
        assert power == 12 and factor / factor.lc() == base


def test_a_long_product_is_stopped_between_its_pieces():
    p = (1 + sum(PolynomialRing(QQ, 3, "x").gens())) ** 20
    with pytest.raises(TimeLimitError), supervised("call", 0.001):
        singular.times(p, p)
