"""Builds the plant, estimator or controller that a setup describes."""

from fermloop.core.component import Component
from fermloop.core.given_objects import only_in_this_process
from fermloop.scenario.schema import Scenario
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


def process_bound_kinds(scenario: Scenario) -> list[str]:
    """The run's laws and estimator that no other process can build."""
    kinds = [scenario.estimator.kind] if scenario.estimator else []
    changes = [*(event.set for event in scenario.events), *(p.set for p in scenario.phases)]
    for loop in scenario.control_loops.values():
        swaps = [str(change[loop.name]) for change in changes if loop.name in change]
        kinds += [scenario.law_of(loop, name)[1].kind for name in (None, *swaps)]
    return [kind for kind in kinds if only_in_this_process(kind)]
