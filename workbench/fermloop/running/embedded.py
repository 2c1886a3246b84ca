"""Components in this process."""

from fermloop.core.component import Component
from fermloop.engine.services import Services
from fermloop.running.components import build_component
from fermloop.scenario.setups import Setup


class Embedded(Services):
    """Builds the plant, the estimator and the controllers in this process."""

    def build(self, setup: Setup) -> Component:
        return build_component(setup)
