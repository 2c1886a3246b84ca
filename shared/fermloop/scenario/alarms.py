"""A scenario's alarms, as written."""

from fermloop.core.values import Duration, Section
from fermloop.scenario.conditions import ConditionText


class AlarmSection(Section):
    when: ConditionText
    held: Duration = 0
