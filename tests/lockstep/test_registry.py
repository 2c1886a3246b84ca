"""Repeated, late and malformed calls, and a second claimant, change nothing."""

import asyncio

import pytest

from fermloop.lockstep import protocol
from fermloop.lockstep.fast_path import call_and_wait
from fermloop.lockstep.protocol import Order
from fermloop.scheduler.registry import ServiceRegistry

FIRST, SECOND = "first-ticket", "second-ticket"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(protocol, "LONG_POLL_SECONDS", 0.001)


def in_a_loop(test):
    return lambda: asyncio.run(test())


async def registry_with_an_open_step(lease=60):
    registry = ServiceRegistry(lease)
    assert await registry.join(1, "controller", FIRST, "pid") == ("joined", "")
    session, answer = registry.sessions["controller"], asyncio.get_running_loop().create_future()
    session.send(Order(7, "step", 5, [1.0]), 1, answer)
    return registry, answer


@in_a_loop
async def test_an_order_is_repeated_until_answered_and_the_first_answer_counts():
    registry, answer = await registry_with_an_open_step()
    for stale in (0, 6, 6, 8):
        assert await call_and_wait(registry.exchange, FIRST, stale, [9.0], "") == Order(
            7, "step", 5, [1.0]
        )
    assert not answer.done()
    for value in (2.0, 3.0):
        assert (await call_and_wait(registry.exchange, FIRST, 7, [value], "")).verb == "wait"
    assert answer.result() == ([2.0], {})


@in_a_loop
async def test_a_malformed_answer_leaves_the_order_open():
    registry, answer = await registry_with_an_open_step()
    for outputs, text in [
        ([], ""),
        ([1.0, 2.0], ""),
        ([1.0], "{"),
        ([1.0], "[]"),
        ([1.0], "[" * 9999),
    ]:
        assert await call_and_wait(registry.exchange, FIRST, 7, outputs, text) is None
    assert not answer.done()


@in_a_loop
async def test_a_second_claimant_gets_nothing():
    registry, answer = await registry_with_an_open_step()
    assert (await registry.join(1, "controller", SECOND, "mfa"))[0] == "taken"
    assert (await call_and_wait(registry.exchange, SECOND, 7, [9.0], "")).verb == "join"
    assert (await registry.join(1, "controller", FIRST, "mfa"))[0] == "joined"
    assert (await registry.join(1, "plant", FIRST, ""))[0] == "refused"
    assert not answer.done()
    assert registry.sessions["controller"].kind == "pid"


@in_a_loop
async def test_a_silent_holder_is_replaced_and_its_late_answer_is_ignored():
    registry, answer = await registry_with_an_open_step(lease=0)
    assert (await registry.join(1, "controller", SECOND, ""))[0] == "joined"
    assert (await call_and_wait(registry.exchange, FIRST, 7, [9.0], "")).verb == "join"
    assert answer.result() is None


@in_a_loop
async def test_another_version_is_refused_with_both_numbers():
    verdict, message = await ServiceRegistry(60).join(2, "plant", FIRST, "")
    assert (verdict, message) == ("refused", "it speaks protocol version 2, and the scheduler 1")


TOP, OTHERS = {"controller": "pid"}, {"oxygen": "pid", "cutback": "rust-pi", "jacket": "pid"}


@pytest.mark.parametrize(
    ("loops", "dedicated", "asked", "kind", "served"),
    [
        (TOP | OTHERS, [], "*", "mfa", ["controller", "oxygen", "cutback", "jacket"]),
        (TOP | OTHERS, ["oxygen"], "*", "", ["controller", "cutback", "jacket"]),
        (TOP | OTHERS, [], "oxygen", "mfa", ["oxygen"]),
        (TOP | OTHERS, [], "", "rust-pi", ["controller"]),
        (OTHERS, [], "", "rust-pi", ["cutback"]),
        ({"oxygen": "pid"}, [], "", "mfa", ["oxygen"]),
        (TOP, [], "any-path", "", ["controller"]),
        (TOP, ["controller"], "*", "", []),
        (OTHERS, [], "oxygn", "", "no loop 'oxygn'. Did you mean 'oxygen'?"),
        (OTHERS, [], "plant", "", "no loop 'plant'"),
        (OTHERS, [], "", "pid", "End the scheduler's URL with one of /oxygen, /jacket."),
        (OTHERS, [], "*", "mfa", "the controller names none"),
    ],
)
def test_which_loops_a_controller_gets(loops, dedicated, asked, kind, served):
    async def join():
        return registry.admit(1, "controller", FIRST, kind, asked)

    registry = ServiceRegistry(60, dedicated)
    registry.loops = loops
    verdict, message = asyncio.run(join())
    if isinstance(served, str):
        assert (verdict, registry.sessions) == ("refused", {})
        assert served in message
    else:
        assert (verdict, [loop for loop in loops if registry.serving(loop)]) == ("joined", served)
