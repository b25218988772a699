<Portfolio>
  {% for leg in legs %}
  <Trade id="leg{{ loop.index }}">
    <TradeType>{{ "EquityForward" if leg.type == "Forward" else "EquityOption" }}</TradeType>
    <Envelope>
      <CounterParty>COUNTERPARTY</CounterParty>
      <NettingSetId>SET</NettingSetId>
    </Envelope>
    {% if leg.type == "Forward" %}
    <EquityForwardData>
      <LongShort>{{ leg.side }}</LongShort>
      <Maturity>{{ leg.expiry }}</Maturity>
      <Name>STOCK</Name>
      <Currency>EUR</Currency>
      <Strike>{{ leg.strike }}</Strike>
      <Quantity>{{ leg.quantity }}</Quantity>
    </EquityForwardData>
    {% else %}
    <EquityOptionData>
      <OptionData>
        <LongShort>{{ leg.side }}</LongShort>
        <OptionType>{{ leg.type }}</OptionType>
        <Style>European</Style>
        <Settlement>Cash</Settlement>
        <ExerciseDates><ExerciseDate>{{ leg.expiry }}</ExerciseDate></ExerciseDates>
      </OptionData>
      <Name>STOCK</Name>
      <Currency>EUR</Currency>
      <Strike>{{ leg.strike }}</Strike>
      <Quantity>{{ leg.quantity }}</Quantity>
    </EquityOptionData>
    {% endif %}
  </Trade>
  {% endfor %}
</Portfolio>
