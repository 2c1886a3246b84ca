"""Defects to put into a fermloop process, to show that the soak test's checks can fail."""

import math
from dataclasses import replace

from fermloop.gateway import quality, wiring
from fermloop.gateway.actuator_monitor import ActuatorMonitor
from fermloop.gateway.supervisor import OutputSupervisor
from fermloop.gateway.tag_map import ENABLE
from fermloop.gateway.variable import Variable


def ignore_the_enable():
    snapshot = quality._snapshot
    quality._snapshot = lambda *a: replace(s := snapshot(*a), values=s.values | {ENABLE: 1.0})


def write_in_shadow():
    init = wiring.GatewayWiring.__init__
    wiring.GatewayWiring.__init__ = lambda *a, write: init(*a, write=True)


def write_ten_percent_more():
    encode = Variable.encode
    Variable.encode = lambda self, value, *_: encode(self, 1.1 * value)


def jump_to_the_high_limit():
    move = OutputSupervisor._move
    OutputSupervisor._move = lambda self, *_: move(self, [0.6], math.inf)


def never_compare_the_read_back():
    ActuatorMonitor.judge = lambda *_, **__: None
