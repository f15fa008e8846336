import pytest
from year_helpers import Sites


@pytest.fixture
def sites(tmp_path):
    return Sites(tmp_path)
