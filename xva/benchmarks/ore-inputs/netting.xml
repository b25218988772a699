<NettingSetDefinitions>
  <NettingSet>
    <NettingSetId>SET</NettingSetId>
    <ActiveCSAFlag>{{ threshold is not none }}</ActiveCSAFlag>
    {% if threshold is not none %}
    <CSADetails>
      <Bilateral>Bilateral</Bilateral>
      <CSACurrency>EUR</CSACurrency>
      <Index>EUR-ESTER</Index>
      <ThresholdPay>{{ threshold }}</ThresholdPay>
      <ThresholdReceive>{{ threshold }}</ThresholdReceive>
      <MinimumTransferAmountPay>0</MinimumTransferAmountPay>
      <MinimumTransferAmountReceive>0</MinimumTransferAmountReceive>
      <IndependentAmount>
        <IndependentAmountHeld>0</IndependentAmountHeld>
        <IndependentAmountType>FIXED</IndependentAmountType>
      </IndependentAmount>
      <MarginingFrequency>
        <CallFrequency>1D</CallFrequency>
        <PostFrequency>1D</PostFrequency>
      </MarginingFrequency>
      <MarginPeriodOfRisk>{{ lag }}D</MarginPeriodOfRisk>
      <!-- Collateral earns the overnight rate less this spread. -->
      <CollateralCompoundingSpreadReceive>{{ spread }}</CollateralCompoundingSpreadReceive>
      <CollateralCompoundingSpreadPay>{{ spread }}</CollateralCompoundingSpreadPay>
      <EligibleCollaterals><Currencies><Currency>EUR</Currency></Currencies></EligibleCollaterals>
    </CSADetails>
    {% endif %}
  </NettingSet>
</NettingSetDefinitions>
