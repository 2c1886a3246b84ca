{
  "format": 1,
  "endpoint": "opc.tcp://127.0.0.1:24840",
  "namespace": "urn:example:plc",
  "security": "none",
  "timeout": "30 s",
  "tags": {
    "sensor.our": "s=OUR",
    "sensor.weight": "s=Weight",
    "controller.output": "s=Feed",
    "plc.batch": "s=Batch",
    "plc.time": "s=Age"
  }
}
