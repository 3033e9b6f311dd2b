import pytest

from tests.steward.check.town import Town


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)
