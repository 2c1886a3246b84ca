"""The modes of a loop, as its ``mode`` signal shows them."""

MANUAL, AUTO, HOLD, FALLBACK = 0.0, 1.0, 2.0, 3.0
MODE_NAMES = {MANUAL: "manual", AUTO: "auto", HOLD: "hold", FALLBACK: "fallback"}

TRACKING_PERIODS = 10
"""The time constant of back-calculation, in periods, where neither loop nor law gives one."""
