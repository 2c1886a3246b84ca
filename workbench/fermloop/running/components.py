"""Builds the plant, estimator or controller that a setup describes."""

from fermloop.core.component import Component
from fermloop.scenario.setups import EstimatorSetup, PlantSetup, Setup


def build_component(setup: Setup) -> Component:
    # A service's image has only its own role's dependencies.
    if isinstance(setup, PlantSetup):
        from fermloop.plant.component import Plant

        return Plant(setup)
    if isinstance(setup, EstimatorSetup):
        from fermloop.estimator.component import Instruments
        from fermloop.estimator.estimation import estimation_of

        return Instruments(setup) if setup.simulated else estimation_of(setup)
    from fermloop.controller.component import Controller

    return Controller(setup)
