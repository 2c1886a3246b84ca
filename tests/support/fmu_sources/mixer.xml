<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="mixer" instantiationToken="mixer">
  <CoSimulation modelIdentifier="mixer"/>
  <TypeDefinitions>
    <EnumerationType name="Mode"><Item name="batch" value="1"/><Item name="fed" value="2"/></EnumerationType>
  </TypeDefinitions>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent"/>
    <Float64 name="u" valueReference="1" causality="input" start="1 2"><Dimension start="2"/></Float64>
    <Float64 name="gain" valueReference="2" causality="parameter" variability="tunable" start="1 0 0 1">
      <Dimension start="2"/><Dimension start="2"/>
    </Float64>
    <Float64 name="y" valueReference="3" causality="output"><Dimension start="2"/></Float64>
    <Int8 name="pumps" valueReference="4" causality="input" start="0"/>
    <Boolean name="on" valueReference="5" causality="input" start="true"/>
    <UInt16 name="count" valueReference="6" causality="output"/>
    <Boolean name="running" valueReference="7" causality="output"/>
    <Float32 name="half" valueReference="8" causality="output"/>
    <String name="label" valueReference="9" causality="parameter"><Start value=""/></String>
    <Int32 name="letters" valueReference="10"/>
    <Enumeration name="mode" valueReference="11" declaredType="Mode" causality="parameter" start="1"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="3"/><Output valueReference="6"/><Output valueReference="7"/><Output valueReference="8"/>
  </ModelStructure>
</fmiModelDescription>
