"""How much a file may hold. 5,000 symbols by 30 years, 38 million rows, are well within."""

from regimerisk.config.errors import InputError

MAX_FILE_BYTES = 8 * 10**9
MAX_UNPACKED_BYTES = 8 * 10**9
MAX_WORKBOOK_BYTES = 2 * 10**9  # unpacked
# Prices pack by a factor of 3 to 20. Only a small archive may swell by more than MAX_SWELLING.
MAX_SWELLING = 200
SMALL_UNPACKED_BYTES = 10**8
MAX_COLUMNS = 50_000
MAX_PARQUET_CELLS = 5 * 10**8
MAX_SHEET_CELLS = 5 * 10**7
MAX_SYMBOL_LENGTH = 100


def require_within(name: str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise InputError(
            f"{name}: {amount:,} {unit} are over the limit of {limit:,}. "
            "Split the file, or leave out what is not prices."
        )


def unpacked_limit(packed_bytes: int) -> int:
    """The most bytes that an archive of this size may unpack to."""
    return min(MAX_UNPACKED_BYTES, max(SMALL_UNPACKED_BYTES, MAX_SWELLING * packed_bytes))
