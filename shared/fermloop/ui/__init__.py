"""Plots, HTML pages, the report of a run and its live page."""
