format: 1
endpoint: opc.tcp://127.0.0.1:24840
namespace: urn:example:plc
security: none
timeout: 30 s
tags:
  sensor.our: {node: s=OUR}
  sensor.weight: {node: s=Weight}
  controller.output: {node: s=Feed}
  plc.batch: {node: s=Batch}
  plc.time: {node: s=Age}
