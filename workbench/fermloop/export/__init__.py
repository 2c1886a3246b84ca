"""Private: turns equations written with sympy into a compiled FMU."""
