CREATE TABLE _store.tails (
    decision_id INTEGER NOT NULL,
    days INTEGER NOT NULL,
    confidence DOUBLE NOT NULL,
    value_at_risk DOUBLE,
    expected_shortfall DOUBLE
);
