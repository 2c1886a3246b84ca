"""Private: runs components on the wall clock, against a plant's OPC UA server."""
