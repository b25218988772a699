<Simulation>
  <Parameters>
    <Grid>{{ days | join("D,") }}D</Grid>
    <Calendar>NullCalendar</Calendar>
    <DayCounter>A365</DayCounter>
    <Sequence>{{ "Burley2020" if scrambled }}SobolBrownianBridge</Sequence>
    <Ordering>{{ ordering }}</Ordering>
    <Seed>{{ seed }}</Seed>
    <Samples>{{ paths }}</Samples>
  </Parameters>
  <CrossAssetModel>
    <DomesticCcy>EUR</DomesticCcy>
    <Currencies><Currency>EUR</Currency></Currencies>
    <Equities><Equity>STOCK</Equity></Equities>
    <BootstrapTolerance>0.0001</BootstrapTolerance>
    <Discretization>Exact</Discretization>
    <InterestRateModels>
      <!-- ORE always simulates the rate. Without volatility it stays on today's curve. -->
      <LGM key="EUR">
        <CalibrationType>None</CalibrationType>
        <Volatility>
          <Calibrate>N</Calibrate>
          <VolatilityType>Hagan</VolatilityType>
          <ParamType>Constant</ParamType>
          <TimeGrid/>
          <InitialValue>0</InitialValue>
        </Volatility>
        <Reversion>
          <Calibrate>N</Calibrate>
          <ReversionType>HullWhite</ReversionType>
          <ParamType>Constant</ParamType>
          <TimeGrid/>
          <InitialValue>0</InitialValue>
        </Reversion>
        <ParameterTransformation>
          <ShiftHorizon>0</ShiftHorizon>
          <Scaling>1</Scaling>
        </ParameterTransformation>
      </LGM>
    </InterestRateModels>
    <EquityModels>
      <CrossAssetLGM name="STOCK">
        <Currency>EUR</Currency>
        <CalibrationType>None</CalibrationType>
        <Sigma>
          <Calibrate>N</Calibrate>
          <ParamType>Constant</ParamType>
          <TimeGrid/>
          <InitialValue>{{ model.volatility }}</InitialValue>
        </Sigma>
        <CalibrationOptions><Expiries/><Strikes/></CalibrationOptions>
      </CrossAssetLGM>
    </EquityModels>
    <InstantaneousCorrelations/>
  </CrossAssetModel>
  <!-- Curves are flat, so one tenor is exact. More would cost time on every path and date. -->
  <Market>
    <BaseCurrency>EUR</BaseCurrency>
    <Currencies><Currency>EUR</Currency></Currencies>
    <YieldCurves>
      <Configuration>
        <Tenors>5Y</Tenors>
        <Interpolation>LogLinear</Interpolation>
        <Extrapolation>FlatFwd</Extrapolation>
      </Configuration>
    </YieldCurves>
    <Indices><Index>EUR-ESTER</Index></Indices>
    <Equities>
      <Names><Name>STOCK</Name></Names>
      <DividendTenors>5Y</DividendTenors>
    </Equities>
    <EquityVolatilities>
      <Simulate>false</Simulate>
      <ReactionToTimeDecay>ConstantVariance</ReactionToTimeDecay>
      <Names><Name>STOCK</Name></Names>
      <Expiries>1Y</Expiries>
    </EquityVolatilities>
    {% if threshold is not none %}
    <AggregationScenarioDataCurrencies><Currency>EUR</Currency></AggregationScenarioDataCurrencies>
    <AggregationScenarioDataIndices><Index>EUR-ESTER</Index></AggregationScenarioDataIndices>
    {% endif %}
  </Market>
</Simulation>
