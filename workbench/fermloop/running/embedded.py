"""Components in this process."""

from fermloop.core.component import Component
from fermloop.core.setups import Setup
from fermloop.running.components import build_component
from fermloop.scheduler.services import Services


class Embedded(Services):
    def build(self, setup: Setup) -> Component:
        return build_component(setup)
