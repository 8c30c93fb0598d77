CREATE TABLE _store.decision_stress (
    decision_id INTEGER NOT NULL,
    weights VARCHAR NOT NULL,
    scenario VARCHAR NOT NULL,
    scenario_kind VARCHAR NOT NULL,
    loss DOUBLE,
    first_date DATE,
    last_date DATE,
    unmeasured_weight DOUBLE
);

-- Those in the report of each portfolio's latest close, where a decision's report does not serve.
CREATE TABLE _store.close_stress (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    scenario VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    loss DOUBLE,
    first_date DATE,
    last_date DATE,
    unmeasured_weight DOUBLE
);
