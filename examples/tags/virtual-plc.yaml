# The tags of fermloop's virtual PLC.
format: 1
endpoint: opc.tcp://127.0.0.1:4840
security: none
namespace: urn:fermloop:plc
tags:
  plant.mu: {node: 's=plant.mu', unit: '1/h'}
  sensor.our: {node: 's=sensor.our', unit: 'g/h'}
  sensor.weight: {node: 's=sensor.weight', unit: 'kg'}
  controller.output: {node: 's=controller.output', unit: 'kg/h'}
  controller.heartbeat: {node: 's=controller.heartbeat'}
  plc.readback: {node: 's=plc.readback', unit: 'kg/h'}
  plc.enable: {node: 's=plc.enable'}
  plc.heartbeat: {node: 's=plc.heartbeat'}
  plc.batch: {node: 's=plc.batch'}
  plc.time: {node: 's=plc.time', unit: 'h'}
  plc.speed: {node: 's=plc.speed'}
