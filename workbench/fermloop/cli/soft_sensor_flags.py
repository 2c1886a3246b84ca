"""The flags that ``replay``, ``calibrate`` and ``fit`` share."""

from typing import Annotated, Any

from typer import Option

from fermloop.cli.options import parse_settings

SAMPLE_NAMES = ("x", "od")
"""A ``--column`` or ``--unit`` for one of these is about the file of samples."""

Weight = Annotated[
    float | None, Option("--weight", metavar="KG", help="A constant weight, if none is logged.")
]
OdFactor = Annotated[
    float | None, Option("--od-factor", metavar="G/L", help="The dry weight for an OD of 1.")
]
EstimatorSettings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A parameter, as y_ox=0.8 or offgas.flow=2."),
]


def split_settings(settings: list[str] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The estimator's parameters, and the keys of the off-gas balance."""
    parameters, offgas = {}, {}
    for key, value in parse_settings(settings).items():
        if key.startswith("offgas."):
            offgas[key.removeprefix("offgas.")] = value
        else:
            parameters[key.removeprefix("estimator.")] = value
    return parameters, offgas
