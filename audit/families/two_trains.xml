<opsa-mef>
  <define-gate name="top">
    <or>
      <atleast min="2"><event name="a"/><event name="b"/><event name="c"/></atleast>
      <not><nand><event name="a"/><event name="d"/></nand></not>
    </or>
  </define-gate>
</opsa-mef>
