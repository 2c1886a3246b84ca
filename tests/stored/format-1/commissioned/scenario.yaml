{
  "format": 1,
  "step": "50 ms",
  "duration": "10 h",
  "plant": {
    "fmu": "fedbatch"
  },
  "sensors": {
    "our": {
      "source": "plant.our"
    },
    "weight": {
      "source": "plant.w"
    }
  },
  "estimator": {
    "kind": "our",
    "x0": 3
  },
  "loop": {
    "measure": "estimator.mu",
    "actuate": "plant.feed",
    "limits": [
      0,
      2
    ],
    "initial": 0.1
  },
  "setpoint": 0.5,
  "controllers": {
    "mfa": {
      "kind": "mfa",
      "gain": 0.4,
      "eta": 0.1
    }
  }
}
