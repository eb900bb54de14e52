import asyncio
import itertools
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from textwrap import dedent

import numpy as np
import pytest

import orfnet
from orfnet.errors import InputError, RunError

AGENTS, ROUNDS = 3, 8
EVERY_CALL = [(agent, t) for t in range(ROUNDS) for agent in range(AGENTS)]


def scenario(objective, rounds=ROUNDS, **problem):
    return {
        "rounds": rounds,
        "problem": {"kind": "python", "objective": objective, "dimension": 2, **problem},
        "network": {"agents": AGENTS},
        "algorithm": {"estimator": "residual", "step": 0.02, "smoothing": 0.3},
    }


def bowl(agent, t, x):
    return ((x - agent) ** 2).sum()


def missed(run):
    return [(agent, t) for t, agent in np.argwhere(np.isnan(run.values)).tolist()]


@pytest.fixture
def write(tmp_path):
    def write(code, name="plant.py"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(dedent(code))
        return path

    return write


def test_one_call_per_agent_and_round_with_a_copy_of_x():
    calls = []

    def loss(agent, t, x):
        calls.append((agent, t))
        value = bowl(agent, t, x)
        x[:] = 99
        return value

    run = orfnet.simulate(scenario(loss))
    assert calls == EVERY_CALL
    np.testing.assert_array_equal(run.iterates, orfnet.simulate(scenario(bowl)).iterates)
    assert run.summary["mean_loss"] is None
    assert set(run.summary["regret"].values()) == {None}


def test_maximising_records_losses_and_finds_the_peak():
    run = orfnet.simulate(scenario(lambda *play: -bowl(*play), rounds=400, maximise=True))
    assert run.values.min() >= 0
    np.testing.assert_allclose(run.summary["final_mean"], [1, 1], atol=0.4)


def test_a_class_keeps_its_state_takes_parameters_and_is_closed(write, tmp_path):
    path = write("""
        import sqlite3

        class Plant:
            def __init__(self, first, *, log):
                self.count, self.log = first, log
                self.database = sqlite3.connect(":memory:")  # serves only its own thread

            def __call__(self, agent, t, x):
                self.count += 1
                return self.database.execute("select ?", [self.count]).fetchone()[0]

            def close(self):
                with open(self.log, "a") as log:
                    log.write(f"closed at {self.count}")
    """)
    parameters = {"first": 100, "log": tmp_path / "log"}
    run = orfnet.simulate(scenario(f"{path}:Plant", parameters=parameters))
    assert run.values.ravel().tolist() == list(range(101, 125))
    assert (tmp_path / "log").read_text() == "closed at 124"


def test_an_async_function_has_one_loop_even_under_a_running_one():
    loops = set()

    async def loss(agent, t, x, level):
        loops.add(asyncio.get_running_loop())
        await asyncio.sleep(0)
        return bowl(agent, t, x) + level

    async def notebook():
        return orfnet.simulate(scenario(loss, parameters={"level": 0}))

    assert np.array_equal(asyncio.run(notebook()).values, orfnet.simulate(scenario(bowl)).values)
    assert len(loops) == 1


def fail():
    raise KeyError("valve")


@pytest.mark.parametrize(
    ("bad", "shown"),
    [
        (fail, 'raise KeyError("valve")'),
        (sys.exit, "SystemExit"),
        (lambda: np.nan, "returned nan"),
        (lambda: -np.inf, "returned -inf"),
        (lambda: 10**400, "instead of one number"),
        (lambda: None, "returned None"),
        (lambda: "1.5", "returned '1.5'"),
        (lambda: np.ones(2), "instead of one number"),
    ],
)
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_bad_call_is_missed_and_shown_once(caplog, bad, shown, asynchronous):
    def loss(agent, t, x):
        return bad() if agent == 1 and t % 4 == 0 else np.float32([bowl(agent, t, x)])

    async def later(*play):
        return loss(*play)

    run = orfnet.simulate(scenario(later if asynchronous else loss))
    assert missed(run) == [(1, 0), (1, 4)]
    assert np.isfinite(run.iterates).all()
    assert len(caplog.records) == 1
    assert shown in caplog.text
    assert "workers.py" not in caplog.records[0].message


def test_calls_that_hang_are_missed_and_interrupted(caplog):
    release, spun, cancelled = threading.Event(), threading.Event(), threading.Event()

    def spin():
        try:
            sum(1 for _ in itertools.count())
        finally:
            spun.set()

    async def sleep():
        try:
            await asyncio.Event().wait()
        finally:
            cancelled.set()

    def loss(agent, t, x):
        return {(0, 1): release.wait, (1, 3): spin, (2, 5): sleep}.get((agent, t), float)()

    run = orfnet.simulate(scenario(loss, timeout=1.0))
    release.set()
    assert missed(run) == [(0, 1), (1, 3), (2, 5)]
    assert spun.wait(60)
    assert cancelled.wait(60)
    assert "It was waiting here" in caplog.text


def test_a_hung_call_does_not_keep_the_process_alive():
    code = (
        "import orfnet, time\n"
        f"keys = {scenario('', timeout=0.01)}\n"
        "keys['problem']['objective'] = lambda agent, t, x: time.sleep(3600)\n"
        "orfnet.simulate(keys)"
    )
    ended = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=120
    )
    assert "failed in all of its 15 calls. The last time, it gave no answer" in ended.stderr


@pytest.mark.parametrize(("rounds", "calls"), [(2, 6), (1000, 300)])
def test_an_objective_that_always_fails_stops_the_run(write, rounds, calls):
    path = write("def loss(agent, t, x): return 1 / 0")
    with pytest.raises(RunError, match=rf"plant.py:loss failed in all of its {calls} .*ZeroDiv"):
        orfnet.simulate(scenario(f"{path}:loss", rounds))


def test_an_outage_is_endured_for_the_patience():
    def loss(agent, t, x):
        return fail() if 2 <= t < 6 else 0.0

    assert len(missed(orfnet.simulate(scenario(loss, patience=5)))) == 12
    with pytest.raises(RunError, match="12 calls in a row"):
        orfnet.simulate(scenario(loss, patience=4))


def test_calls_from_several_threads_never_overlap_by_default():
    busy = threading.Lock()

    def loss(agent, t, x):
        assert busy.acquire(blocking=False)
        threading.Event().wait(0.001)
        busy.release()
        return agent

    problem = orfnet.load_scenario(scenario(loss)).oracle().problem

    def ask(call):
        agent, t = call
        return problem.evaluate(t, slice(agent, agent + 1), np.zeros((1, 1, 2))).item()

    with ThreadPoolExecutor(AGENTS) as pool:
        assert list(pool.map(ask, EVERY_CALL)) == [agent for agent, _ in EVERY_CALL]
    problem.close()


def test_concurrency_lets_calls_overlap():
    together = threading.Barrier(AGENTS, timeout=20)
    assert not missed(orfnet.simulate(scenario(lambda *_: together.wait(), concurrency=AGENTS)))


def test_async_calls_overlap_unasked():
    together = asyncio.Barrier(AGENTS)

    class Plant:
        async def __call__(self, agent, t, x):
            return await together.wait()

    assert not missed(orfnet.simulate(scenario(Plant)))


def test_extra_calls_give_the_loss_and_an_optimum_gives_regret():
    plain = orfnet.simulate(scenario(bowl, extra_calls=True))
    own = ((plain.iterates[:-1] - np.arange(AGENTS)[:, None]) ** 2).sum()
    assert plain.summary["mean_loss"] == pytest.approx(own / AGENTS / ROUNDS)
    assert plain.summary["regret"]["dynamic"] is None

    fixed = orfnet.simulate(scenario(bowl, extra_calls=True, optimum=[1, 1])).summary["regret"]
    assert fixed["static"] == pytest.approx(own - 4 * ROUNDS)
    assert fixed["dynamic"] == pytest.approx(((plain.iterates[:-1] - 1) ** 2).sum())
    assert fixed["played"] == pytest.approx(((plain.queries - 1) ** 2).sum())

    moving = orfnet.simulate(scenario(bowl, extra_calls=True, optimum=lambda t: [1, 1]))
    assert moving.summary["regret"] == fixed | {"static": None, "network": None}
    with pytest.raises(RunError, match="not a point of the constraint set"):
        orfnet.simulate(scenario(bowl, extra_calls=True, optimum=lambda t: [9, 9]))


@pytest.mark.parametrize(
    ("code", "keys", "message"),
    [
        ("def loss(agent, t, x:", {}, "line 2: SyntaxError"),
        ("def lose(agent, t, x): ...", {}, "defines no 'loss'. Did you mean 'lose'"),
        ("def loss(x): ...", {}, r"takes \(x\), but is called with \(agent, t, x\)"),
        ("def loss(agent, t, x, gain): ...", {}, "missing a required argument: 'gain'"),
        ("def loss(agent, t, x): ...", {"parameters": {"gain": 1}}, "unexpected keyword"),
        ("class loss: ...", {}, "needs a method __call__"),
        ("def loss(*play): ...", {"optimum": [0, 0]}, "needs extra_calls"),
        ("def loss(*play): ...", {"optimum": [0], "extra_calls": True}, "2 coordinates"),
        ("def loss(*play, a): ...", {"parameters": {"a": None}}, "only what TOML can"),
    ],
)
def test_mistakes_are_found_without_running_the_code(write, code, keys, message):
    path = write(f"raise SystemExit('the plant moved')\n{code}")
    with pytest.raises(InputError, match=message):
        orfnet.load_scenario(scenario(f"{path}:loss", **keys))


@pytest.mark.parametrize(
    "code",
    [
        "from math import hypot as loss",
        "from helpers import *",
        "if True:\n    def loss(agent, t, x): ...",
        "def loss(x): ...\nloss = wrap(loss)",
        "@wrap\ndef loss(x): ...",
        "def loss(agent, t, /, x, gain=1, *, level=2): ...",
    ],
)
def test_other_ways_to_define_the_name_pass_the_check(write, code):
    path = write(code)
    assert orfnet.load_scenario(scenario(f"{path}:loss")).problem.files() == {"objective": path}


@pytest.mark.parametrize("reference", ["absent.py:loss", "absent.module:loss", ".:loss", "loss"])
def test_a_reference_to_nothing(reference):
    with pytest.raises(InputError, match=r"problem\.objective"):
        orfnet.load_scenario(scenario(reference))


def test_a_package_beside_the_scenario_is_imported_only_by_the_run(write, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    write("LEVEL = 4.0", "waterworks/__init__.py")
    write("from . import LEVEL\ndef loss(agent, t, x): return LEVEL", "waterworks/pumps.py")
    loaded = orfnet.load_scenario(scenario("waterworks.pumps:loss"))
    assert "waterworks" not in sys.modules
    assert (orfnet.simulate(loaded.to_dict()).values == 4).all()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import no_such_library\nloss = 1", "No module named 'no_such_library'"),
        ("loss = 1\n1 / 0", r'call last\):\n  File ".*plant.py", line 2'),
        ("loss = 1", "not a function"),
        ("class loss(dict):\n    def __init__(self): raise OSError('no port')", "no port"),
    ],
)
def test_code_that_cannot_start(write, code, message):
    with pytest.raises(InputError, match=message):
        orfnet.simulate(scenario(f"{write(code)}:loss"))
