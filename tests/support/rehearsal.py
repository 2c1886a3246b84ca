"""A virtual PLC and a real fermloop process, on a shared clock that the test moves.

The clock stands still while either of them computes, so no load makes a step late.
"""

import json
import logging
import math
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from fermloop.core.errors import InputError, RunError
from fermloop.core.ticks import SECOND
from fermloop.engine import clock, runner, services, wall_clock
from fermloop.engine.clock import StopRequest
from fermloop.gateway import plant_link, process, server_link, writer
from fermloop.gateway.tag_map import load_tag_map
from fermloop.opcua.server import Listen
from fermloop.running import commissioning
from fermloop.scenario.loading import load_scenario
from fermloop.virtual_plc import scan_clock, virtual
from support import wait_for

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["pytest", "fermloop.running.commissioning", virtual.__name__])


def _commission(now, pipe, scenario, settings, tags, how, prepare):
    """The body of the fermloop process. Each sleep is a request to move the clock."""

    def sleep(seconds):
        pipe.send(max(seconds, 1e-6))
        pipe.recv()

    for module in (clock, wall_clock, process, writer, commissioning):
        module.monotonic = lambda: now.value
    for module in (services, process, commissioning):
        module.time = SimpleNamespace(sleep=sleep, time=time.time)
    runner._TURN_SECONDS, plant_link._FURTHER_WAIT = math.inf, None
    server_link._FIRST_RETRY = server_link._LONGEST_RETRY = 0.03
    logging.disable()
    if prepare:
        prepare()
    try:
        tag_map = load_tag_map(tags)
        result = commissioning.Commissioning(deadline=0.1, **how).run(
            load_scenario(scenario, set=settings), tag_map, tag_map.client_security(None)
        )
        pipe.send(f"{result.status} {result.cause}".strip())
    except (InputError, RunError) as error:
        pipe.send(str(error))


class Rehearsal:
    """The PLC runs on a thread from the start of a ``with``. It records in ``folder / "plc"``."""

    def __init__(self, folder, scenario, plc=virtual.VirtualPlc, **options):
        self.folder, self.scenario, self.tags = folder, scenario, folder / "tags.yaml"
        self.now = _CONTEXT.RawValue("d", 0.0)
        self.process = None
        options = virtual.PlcOptions(Listen(), tags=self.tags, out=folder / "plc", **options)
        self.plc = plc(load_scenario(scenario), options)

    def __enter__(self):
        self._patch, self._stop = pytest.MonkeyPatch(), StopRequest()
        self._pool = ThreadPoolExecutor()
        for module in (wall_clock, scan_clock, virtual):
            self._patch.setattr(module, "monotonic", lambda: self.now.value)
        self._future = self._pool.submit(self.plc.run, self._stop)
        try:
            self._wait_for(lambda: self.plc._ready)
        except BaseException:
            self._patch.undo()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        self._stop()
        self._pool.shutdown()
        self._patch.undo()
        self.truth = self._future.result()

    def edit_map(self, change):
        """``change`` gets the map's data. Calls get a long time, as the machine may be busy."""
        data = load_tag_map(self.tags).model_dump(mode="json", exclude_unset=True)
        for server in (data, *data.get("servers", {}).values()):
            server["timeout"] = "60 s"
        change(data)
        self.tags.write_text(json.dumps(data))

    def start(self, settings=None, prepare=None, **how):
        """``prepare`` is called in the new process."""
        self._pipe, theirs = _CONTEXT.Pipe()
        how = {"write": True, "out": self.folder / "run", "resume": True} | how
        arguments = (self.now, theirs, self.scenario, settings, self.tags, how, prepare)
        self.process = _CONTEXT.Process(target=_commission, args=arguments)
        self.process.start()
        theirs.close()

    def next_sleep(self):
        """The seconds that fermloop asks to sleep, or a text that says how it has ended."""
        assert self._pipe.poll(120), "fermloop hangs"
        return self._pipe.recv()

    def wake(self):
        self._pipe.send(None)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.join()
            self._pipe.close()
        self.process = None

    def catch_up(self):
        """Wait until the PLC has made every scan that is due."""
        self._wait_for(lambda: self.plc._run.tick > (self.now.value - 0.06) * SECOND)

    def _wait_for(self, condition):
        wait_for(lambda: condition() or (self._future.done() and self._future.result()))
