import pytest

from tests.steward.checks.town import Town


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path)
