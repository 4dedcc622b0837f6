"""Limits of size, far above real use. Past one, reading stops at once with a message."""

MAX_CATCHMENTS = 200_000
MAX_STEPS = 2_000_000  # 228 years of hours
MAX_FORECAST_CELLS = 50_000_000  # leads times members times steps, for one catchment
MAX_MEMBERS = 1_000
MAX_COLUMNS = 2_000
MAX_LINE = 1_000_000  # characters
MAX_TABLE_BYTES = 2**29  # of a table held whole; a long table is streamed and has no limit
MAX_FOLDER_ENTRIES = 1_000_000
MAX_ID_LENGTH = 200
YEARS = (1700, 2261)  # of the standard calendar: what xarray opens without a warning
