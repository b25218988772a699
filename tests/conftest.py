from xva.compiler import always_compile

# Otherwise the last digits of a price would depend on which tests ran before it.
always_compile()
