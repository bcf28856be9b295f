"""Where the checkout and the real recordings are."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
RECORDS = ROOT.parent / "shared" / "records"


def real_record(name):
    """The path of a real recording. The test is skipped where it is absent."""
    if not (RECORDS / name).exists():
        pytest.skip("the real recordings are not in ../shared/records")
    return RECORDS / name
