# A start for a Siemens S7-1500 with a data block named "Ferm". Change the address and the nodes,
# then check them with: fermloop probe --tags siemens.yaml --credentials credentials
format: 1
endpoint: opc.tcp://192.0.2.10:4840
namespace: http://www.siemens.com/simatic-s7-opcua
security: Basic256Sha256
watchdog: 10 s
tags:
  sensor.our: {node: 's="Ferm"."OUR"', unit: g/h, range: [-1, 2000], frozen_after: 5 min}
  sensor.weight: {node: 's="Ferm"."Weight"', unit: kg, scale: 0.001, range: [1, 20]}
  controller.output: {node: 's="Ferm"."FeedSP"', unit: kg/h}
  controller.heartbeat: {node: 's="Ferm"."RemoteAlive"'}
  plc.readback: {node: 's="Ferm"."FeedActive"'}
  plc.enable: {node: 's="Ferm"."RemoteEnable"'}
  plc.heartbeat: {node: 's="Ferm"."Alive"'}
  plc.batch: {node: 's="Ferm"."BatchId"'}
  plc.time: {node: 's="Ferm"."BatchHours"'}
