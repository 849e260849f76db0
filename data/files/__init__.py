"""Price files, read in stages: decode, table, layout, then dates and numbers.

Each stage either understands its input or raises an InputError that names the place and the fix.
"""

from regimerisk.data.files.folders import price_files
from regimerisk.data.files.reader import read_prices

__all__ = ["price_files", "read_prices"]
