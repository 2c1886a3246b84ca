"""Private: the parts that every report is drawn with."""
