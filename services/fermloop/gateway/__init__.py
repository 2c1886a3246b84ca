"""Private: the link to a plant's OPC UA server, and the supervision of what is written to it."""
