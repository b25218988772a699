<TodaysMarket>
  <DiscountingCurves id="default">
    <DiscountingCurve currency="EUR">Yield/EUR/FLAT</DiscountingCurve>
  </DiscountingCurves>
  <IndexForwardingCurves id="default">
    <Index name="EUR-ESTER">Yield/EUR/FLAT</Index>
    <Index name="EUR-EURIBOR-6M">Yield/EUR/FLAT</Index>
  </IndexForwardingCurves>
  <SwapIndexCurves id="default">
    <SwapIndex name="EUR-CMS-1Y"><Discounting>EUR-ESTER</Discounting></SwapIndex>
  </SwapIndexCurves>
  <SwaptionVolatilities id="default">
    <SwaptionVolatility key="EUR">SwaptionVolatility/EUR/UNUSED</SwaptionVolatility>
  </SwaptionVolatilities>
  <DefaultCurves id="default">
    {% for name in parties %}
    <DefaultCurve name="{{ name }}">Default/EUR/{{ name }}</DefaultCurve>
    {% endfor %}
  </DefaultCurves>
  <EquityCurves id="default">
    <EquityCurve name="STOCK">Equity/EUR/STOCK</EquityCurve>
  </EquityCurves>
  <EquityVolatilities id="default">
    <EquityVolatility name="STOCK">EquityVolatility/EUR/STOCK</EquityVolatility>
  </EquityVolatilities>
</TodaysMarket>
