import pytest
from console_bench import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started
