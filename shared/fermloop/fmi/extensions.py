"""fermloop's own annotations in an exported FMU, stored in the standard's free-text attributes."""

TOOL = "fermloop"
"""The ``generationTool``."""

# Values of a variable's ``quantity``.
POLYNOMIAL = "PolynomialCoefficient"
"""Highest power first, so a short list is filled up with zeros in front."""
DEAD_TIME = "DeadTime:"
"""A parameter in hours. The name of the input that it delays follows."""
ORDER = "StatesInUse"
"""How many of the states count, from the first on. The others stay at zero."""
DOSE = "Dose"
"""An input that counts the total dosed. Each increase makes the states jump by the difference."""
