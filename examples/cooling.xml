<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="no-flow">
      <label>No coolant reaches the core</label>
      <or>
        <basic-event name="valve"/>
        <gate name="pumps-fail"/>
        <and>
          <basic-event name="grid"/>
          <basic-event name="diesel"/>
        </and>
      </or>
    </define-gate>
    <define-gate name="pumps-fail">
      <atleast min="2">
        <basic-event name="pump-a"/>
        <basic-event name="pump-b"/>
        <basic-event name="pump-c"/>
      </atleast>
    </define-gate>
    <define-CCF-group name="pumps" model="beta-factor">
      <members>
        <basic-event name="pump-a"/>
        <basic-event name="pump-b"/>
        <basic-event name="pump-c"/>
      </members>
      <distribution>
        <exponential>
          <parameter name="pump-rate"/>
          <system-mission-time/>
        </exponential>
      </distribution>
      <factor>
        <float value="0.1"/>
      </factor>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-parameter name="pump-rate" unit="hours-1">
      <float value="2e-5"/>
    </define-parameter>
    <define-basic-event name="valve">
      <Weibull>
        <float value="200000"/>
        <float value="2"/>
        <float value="0"/>
        <system-mission-time/>
      </Weibull>
    </define-basic-event>
    <define-basic-event name="grid">
      <exponential>
        <float value="1e-5"/>
        <system-mission-time/>
      </exponential>
    </define-basic-event>
    <define-basic-event name="diesel">
      <float value="0.03"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
