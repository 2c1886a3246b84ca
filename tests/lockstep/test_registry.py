"""Repeated, late and malformed calls, and a second claimant, change nothing."""

import asyncio

import pytest

from fermloop.lockstep import protocol
from fermloop.lockstep.fast_path import awaited
from fermloop.lockstep.protocol import Order
from fermloop.scheduler.registry import ServiceRegistry

FIRST, SECOND = "first-ticket", "second-ticket"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(protocol, "PATIENCE", 0.001)


def in_a_loop(test):
    return lambda: asyncio.run(test())


async def seat_with_a_step(lease=60):
    seats = ServiceRegistry(lease)
    assert await seats.join(1, "controller", FIRST, "pid") == ("joined", "")
    seat, answer = seats.held["controller"], asyncio.get_running_loop().create_future()
    seat.width = 1
    seat.give(Order(7, "step", 5, [1.0]), answer)
    return seats, answer


@in_a_loop
async def test_an_order_is_repeated_until_answered_and_the_first_answer_counts():
    seats, answer = await seat_with_a_step()
    for stale in (0, 6, 6, 8):
        assert await awaited(seats.exchange, FIRST, stale, [9.0], "") == Order(7, "step", 5, [1.0])
    assert not answer.done()
    for value in (2.0, 3.0):
        assert (await awaited(seats.exchange, FIRST, 7, [value], "")).verb == "wait"
    assert answer.result() == ([2.0], {})


@in_a_loop
async def test_a_malformed_answer_leaves_the_order_open():
    seats, answer = await seat_with_a_step()
    for outputs, text in [
        ([], ""),
        ([1.0, 2.0], ""),
        ([1.0], "{"),
        ([1.0], "[]"),
        ([1.0], "[" * 9999),
    ]:
        assert await awaited(seats.exchange, FIRST, 7, outputs, text) is None
    assert not answer.done()


@in_a_loop
async def test_a_second_claimant_gets_nothing():
    seats, answer = await seat_with_a_step()
    assert (await seats.join(1, "controller", SECOND, "mfa"))[0] == "taken"
    assert (await awaited(seats.exchange, SECOND, 7, [9.0], "")).verb == "join"
    assert (await seats.join(1, "controller", FIRST, "mfa"))[0] == "joined"
    assert (await seats.join(1, "plant", FIRST, ""))[0] == "refused"
    assert not answer.done()
    assert seats.held["controller"].kind == "pid"


@in_a_loop
async def test_a_silent_holder_loses_its_seat_and_its_late_answer_is_ignored():
    seats, answer = await seat_with_a_step(lease=0)
    assert (await seats.join(1, "controller", SECOND, ""))[0] == "joined"
    assert (await awaited(seats.exchange, FIRST, 7, [9.0], "")).verb == "join"
    assert answer.result() is None


@in_a_loop
async def test_another_version_is_refused_with_both_numbers():
    verdict, message = await ServiceRegistry(60).join(2, "plant", FIRST, "")
    assert (verdict, message) == ("refused", "it speaks protocol version 2, and the scheduler 1")
