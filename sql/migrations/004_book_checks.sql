-- A book's status, and the checks behind it. They are NULL or absent in runs of earlier formats.
ALTER TABLE store.books ADD COLUMN status VARCHAR;
ALTER TABLE store.book_risk ADD COLUMN status VARCHAR;
ALTER TABLE store.book_positions ADD COLUMN stated_quantity DOUBLE;

CREATE TABLE store.book_checks (
    key BIGINT NOT NULL,
    book VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    symbol VARCHAR,
    name VARCHAR NOT NULL,
    passed BOOLEAN NOT NULL,
    message VARCHAR,
    amount_in_doubt DOUBLE
);
