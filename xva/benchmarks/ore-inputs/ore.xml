<ORE>
  <Setup>
    <Parameter name="asofDate">{{ today }}</Parameter>
    <Parameter name="inputPath">.</Parameter>
    <Parameter name="outputPath">reports</Parameter>
    <Parameter name="logFile">log.txt</Parameter>
    <Parameter name="logMask">7</Parameter> <!-- errors only -->
    <Parameter name="marketDataFile">quotes.txt</Parameter>
    <Parameter name="fixingDataFile">fixings.txt</Parameter>
    <Parameter name="implyTodaysFixings">Y</Parameter>
    <Parameter name="curveConfigFile">curves.xml</Parameter>
    <Parameter name="conventionsFile">conventions.xml</Parameter>
    <Parameter name="marketConfigFile">market.xml</Parameter>
    <Parameter name="pricingEnginesFile">engines.xml</Parameter>
    <Parameter name="portfolioFile">portfolio.xml</Parameter>
    <!-- The fastest model that prices this set correctly. -->
    <Parameter name="observationModel">Disable</Parameter>
    <Parameter name="nThreads">1</Parameter>
  </Setup>
  <Analytics>
    <Analytic type="npv">
      <Parameter name="active">Y</Parameter>
      <Parameter name="baseCurrency">EUR</Parameter>
    </Analytic>
    <Analytic type="simulation">
      <Parameter name="active">Y</Parameter>
      <Parameter name="simulationConfigFile">simulation.xml</Parameter>
      <Parameter name="pricingEnginesFile">engines.xml</Parameter>
      <Parameter name="baseCurrency">EUR</Parameter>
      <Parameter name="observationModel">Disable</Parameter>
      <Parameter name="includeTodaysCashFlows">{{ with_payments }}</Parameter>
      <Parameter name="includeReferenceDateEvents">{{ with_payments }}</Parameter>
    </Analytic>
    <Analytic type="xva">
      <Parameter name="active">Y</Parameter>
      <Parameter name="csaFile">netting.xml</Parameter>
      <Parameter name="baseCurrency">EUR</Parameter>
      <Parameter name="exposureProfiles">Y</Parameter>
      <Parameter name="exposureProfilesByTrade">N</Parameter>
      <Parameter name="quantile">0.95</Parameter>
      <Parameter name="calculationType">Symmetric</Parameter>
      <Parameter name="cva">Y</Parameter>
      <Parameter name="dva">Y</Parameter>
      <Parameter name="dvaName">BANK</Parameter>
    </Analytic>
  </Analytics>
</ORE>
