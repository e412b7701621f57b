import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import voi_gym
from voi_gym.tools.messages import collected_notices, ignored_warnings, notify


@pytest.mark.parametrize("block", [collected_notices, lambda: ignored_warnings("mine")])
def test_blocks_that_overlap_in_threads_leave_the_filters_alone(block):
    """The first to enter is the first to leave, which is the order that ``catch_warnings`` cannot take."""
    entered, left, before = threading.Barrier(2), threading.Event(), (list(warnings.filters), warnings.showwarning)

    def second():
        with block():
            entered.wait()
            left.wait()

    with block():
        (thread := threading.Thread(target=second)).start()
        entered.wait()
    left.set()
    thread.join()
    assert (warnings.filters, warnings.showwarning) == before


def test_a_thread_collects_its_own_notices_only():
    with pytest.warns(UserWarning) as shown, collected_notices() as notices, ThreadPoolExecutor(1) as pool:
        notify("mine"), notify("mine")
        pool.submit(notify, "another's").result()
    assert notices == ["mine"] and [str(each.message) for each in shown] == ["another's"]


def test_only_the_named_warning_is_ignored():
    with pytest.warns(UserWarning) as shown, ignored_warnings("Glyph"):
        for text in ("Glyph 7", "other"):
            warnings.warn(text, stacklevel=1)
    assert [str(each.message) for each in shown] == ["other"]


def test_leaderboards_in_threads_leave_the_filters_alone():
    def trial(horizon):
        return voi_gym.leaderboard(["greedy"], episodes=2, workers=1, yardsticks=False, horizon=horizon)

    trial(2)
    before = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(trial, range(5, 17)))
    assert warnings.filters == before
