"""Independent calculations of the values that tests expect. They import nothing from fermloop.

Time is in hours throughout.
"""
