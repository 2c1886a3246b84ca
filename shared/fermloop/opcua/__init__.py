"""Private: OPC UA servers and clients."""
