CREATE TABLE _store.limit_checks (
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    place INTEGER NOT NULL,
    rule VARCHAR NOT NULL,
    value DOUBLE,
    min DOUBLE,
    max DOUBLE,
    breached BOOLEAN,
    cured BOOLEAN NOT NULL,
    warns_only BOOLEAN NOT NULL,
    message VARCHAR,
    run_id VARCHAR NOT NULL
);

-- The breaches whose beginning has been alerted, and whose end has not.
CREATE TABLE _store.told_breaches (
    portfolio VARCHAR NOT NULL,
    rule VARCHAR NOT NULL,
    change VARCHAR NOT NULL
);

-- The report of each portfolio's latest close, where a decision's report does not serve.
CREATE TABLE _store.close_reports (
    portfolio VARCHAR NOT NULL,
    date DATE NOT NULL,
    html VARCHAR NOT NULL
);
