"""The margins of many controllers on one plant, quickly: for tuning."""

from fermloop.analysis.gains import gains_of
from fermloop.analysis.margins import Margins
from fermloop.analysis.operating import OperatingPoint, operating_points
from fermloop.analysis.plant_model import PlantModel
from fermloop.core.ticks import HOUR
from fermloop.scenario.schema import Scenario


def loop_points(scenario: Scenario) -> list[OperatingPoint]:
    """The slow part, which does not depend on the gains. It can be pickled."""
    with PlantModel(scenario) as model:
        return operating_points(model)[0]


def loop_margins(
    scenario: Scenario, points: list[OperatingPoint], *, sampled: bool = True
) -> list[Margins]:
    """Of the scenario's controller at each point. Raises ``NotLinearError`` for some laws."""
    step = scenario.step / HOUR if sampled else None
    return [point.margins(gains_of(scenario, point.rest), step) for point in points]
