import pytest

from tests.support.servers import running


@pytest.fixture(scope="package")
def sample():
    with running("--sample") as server:
        yield server
