"""Limits on size. Each is checked against a header or a file's length, before any allocation."""

from pathlib import Path

from pciml.errors import InputError

MAX_VALUES = 2_000_000_000  # channels x samples x trials: 16 GB in memory
MAX_CHANNELS = 4096
MAX_TEXT_RECORDING_BYTES = 1_000_000_000
MAX_TABLE_BYTES = 100_000_000  # for a workbook, once unpacked
MAX_TABLE_CELLS = 10_000_000
MAX_SETTINGS_BYTES = 1_000_000


def check_values(n_values: int) -> None:
    if n_values > MAX_VALUES:
        raise InputError(
            f"It holds {n_values:,} values (channels x samples x trials), and the limit is "
            f"{MAX_VALUES:,}. Cut it into shorter recordings.",
            "too_large",
        )


def check_shape(n_channels: int, n_samples: int) -> None:
    if n_channels > MAX_CHANNELS:
        raise InputError(
            f"It has {n_channels:,} channels, and the limit is {MAX_CHANNELS:,}. "
            "Save only the channels to be measured.",
            "too_large",
        )
    check_values(int(n_channels) * int(n_samples))


def check_bytes(path: Path, limit: int) -> None:
    size = path.stat().st_size
    if size > limit:
        raise InputError(
            f"It has {size:,} bytes, and the limit for a file of its kind is {limit:,}. "
            "Check that it is the right file, or split it.",
            "too_large",
        )
