"""The labels of the rows that stand beside a backtest's variants."""

EQUAL_WEIGHTS = '{"benchmark": "equal_weight"}'
POLICY = '{"benchmark": "policy"}'
