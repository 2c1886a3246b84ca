"""Small scenarios whose outcome can be worked out by hand."""

from fermloop.api import load_scenario

FEDBATCH_BRIEF = {
    "duration": "10 min",
    "setpoint": {"0 h": 0.5, "3 min": 0.3},
    "events": [
        {"at": "5 min", "set": {"plant.temperature": 32}},
        {"at": "2 min", "for": "1 min", "scale": {"plant.feed": 0.5}},
    ],
}

OPEN_LOOP = """\
format: 1
step: 5 s
duration: 1 min
plant:
  fmu: fedbatch
  inputs: {feed: 0.05}
"""


def brief(controller="gs-pi", **changes):
    """Ten minutes of the fed-batch, with a setpoint change and both sorts of event."""
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return load_scenario("fedbatch", controller=controller, set=FEDBATCH_BRIEF | changes)
