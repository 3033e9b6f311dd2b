import pytest

from lost_server.cli.target import open_router
from tests.support.servers import serving


@pytest.fixture(scope="package")
def router():
    return open_router(None, sample=True)


@pytest.fixture(scope="package")
def sample_url():
    with serving("--sample") as url:
        yield url
