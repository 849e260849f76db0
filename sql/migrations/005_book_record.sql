-- The date of the close that a position was valued at. NULL, in earlier formats, is its origin.
ALTER TABLE store.book_open_positions ADD COLUMN price_date DATE;

-- Where the live record took a holding, on a date, at the older close of price_date. Every period
-- that starts or ends on that date does the same, so a gap or a late price is counted once.
CREATE TABLE store.book_stale_closes (
    book VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    price_date DATE NOT NULL
);
