<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="tank" guid="$habits" generationTool="Some tool"
    variableNamingConvention="structured" numberOfEventIndicators="1">
  $interface
  <LogCategories><Category name="logStatusError"/><Category name="logCalls"/></LogCategories>
  <DefaultExperiment $start stopTime="4" stepSize="0.5"/>
  <ModelVariables>
    <ScalarVariable name="bioreactor.c[1]" valueReference="0" initial="exact"><Real start="1" nominal="0"/></ScalarVariable>
    <ScalarVariable name="der(bioreactor.c[1])" valueReference="1"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="2" $u><Real start="0" $unit/></ScalarVariable>
    <ScalarVariable name="k" valueReference="3" causality="parameter" variability="fixed"><Real start="1" min="0"/></ScalarVariable>
    <ScalarVariable name="ignored" valueReference="4" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="refused" valueReference="5" causality="parameter" variability="fixed"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="refills" valueReference="6" variability="discrete"><Real/></ScalarVariable>
    <ScalarVariable name="pid" valueReference="7" variability="discrete"><Real/></ScalarVariable>
    <ScalarVariable name="clock" valueReference="8"><Real/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Derivatives><Unknown index="2"/></Derivatives>
  </ModelStructure>
</fmiModelDescription>
