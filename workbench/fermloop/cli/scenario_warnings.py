"""What ``check`` and ``run`` say about a scenario that is valid, but probably not as meant."""

from fermloop.analysis.gain_sign import gain_sign_warnings
from fermloop.running.slow_measurement import slow_measurement_warnings
from fermloop.scenario.schema import Scenario

_LARGE_RELATIVE_NOISE = 0.5


def scenario_warnings(scenario: Scenario) -> list[str]:
    noise = [
        f"sensors.{name}.noise_relative is {share:g}, which is noise of {100 * share:g} % of the "
        f"reading. For {share:g} %, write {share / 100:g}."
        for name, sensor in scenario.sensors.items()
        if (share := sensor.noise_relative) >= _LARGE_RELATIVE_NOISE
    ]
    warnings = [*noise, *gain_sign_warnings(scenario), *slow_measurement_warnings(scenario)]
    return [f"warning: {warning}" for warning in warnings]
