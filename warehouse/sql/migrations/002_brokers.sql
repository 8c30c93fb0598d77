-- The account that each live book follows, and where the last reading of it ended.
CREATE TABLE _store.accounts (
    portfolio VARCHAR NOT NULL,
    account VARCHAR,
    bookmark VARCHAR NOT NULL,
    synced_at TIMESTAMP NOT NULL
);

-- Where each order stands on its way to a broker. Its row is written before it is sent.
CREATE TABLE _store.sendings (
    portfolio VARCHAR NOT NULL,
    order_id VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    quantity DOUBLE NOT NULL,
    limit_price DOUBLE,
    at_close BOOLEAN NOT NULL,
    status VARCHAR NOT NULL,
    filled_quantity DOUBLE NOT NULL,
    message VARCHAR NOT NULL,
    broker_id VARCHAR,
    session DATE,
    updated_at TIMESTAMP NOT NULL,
    is_news BOOLEAN NOT NULL
);

CREATE TABLE _store.approvals (
    portfolio VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    terms VARCHAR NOT NULL,
    approved_by VARCHAR NOT NULL,
    approved_at TIMESTAMP NOT NULL
);
