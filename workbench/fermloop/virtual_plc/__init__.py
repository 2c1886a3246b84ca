"""Private: a virtual PLC around the plant, to rehearse commissioning."""
