<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="bdot" guid="bdot-1" variableNamingConvention="structured">
  <CoSimulation modelIdentifier="bdot" canBeInstantiatedOnlyOncePerProcess="true"/>
  <UnitDefinitions>
    <Unit name="uT"/>
    <Unit name="A.m2"/>
  </UnitDefinitions>
  <ModelVariables>
    <ScalarVariable name="field_t[1]" valueReference="0" causality="input"><Real unit="uT" start="0"/></ScalarVariable>
    <ScalarVariable name="field_t[2]" valueReference="1" causality="input"><Real unit="uT" start="0"/></ScalarVariable>
    <ScalarVariable name="field_t[3]" valueReference="2" causality="input"><Real unit="uT" start="0"/></ScalarVariable>
    <ScalarVariable name="dipole_a_m2[1]" valueReference="3" causality="output"><Real unit="A.m2"/></ScalarVariable>
    <ScalarVariable name="dipole_a_m2[2]" valueReference="4" causality="output"><Real unit="A.m2"/></ScalarVariable>
    <ScalarVariable name="dipole_a_m2[3]" valueReference="5" causality="output"><Real unit="A.m2"/></ScalarVariable>
    <ScalarVariable name="gain" valueReference="6" causality="parameter" variability="tunable"><Real start="1e5"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="4"/><Unknown index="5"/><Unknown index="6"/></Outputs>
    <InitialUnknowns><Unknown index="4"/><Unknown index="5"/><Unknown index="6"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
