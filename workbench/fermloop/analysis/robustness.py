"""The margins of many controllers on one plant, computed quickly enough for tuning."""

from fermloop.analysis.loop_model import law_gains
from fermloop.analysis.margins import Margins
from fermloop.analysis.operating import OperatingPoint, operating_points
from fermloop.analysis.plant_model import PlantModel
from fermloop.core.errors import InputError
from fermloop.scenario.schema import Scenario


def loop_points(scenario: Scenario, loop: str | None = None) -> list[OperatingPoint]:
    """A loop's operating points, with the other loops closed. This is the slow part.

    The points can be pickled. At steady states they do not depend on the loop's own gains.
    """
    with PlantModel(scenario) as model:
        points, notes = operating_points(model, scenario.control_loop(loop))
    if not points:
        raise InputError("the loop has no margins", " ".join(notes))
    return points


def loop_margins(
    scenario: Scenario, points: list[OperatingPoint], loop: str | None = None
) -> list[Margins]:
    """The sampled loop's margins at each point. Raises ``NotLinearError`` for some laws."""
    chosen = scenario.control_loop(loop)
    return [point.margins(*law_gains(scenario, chosen, point.equilibrium)) for point in points]
