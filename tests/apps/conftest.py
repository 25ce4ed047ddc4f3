import pytest
from web_support import serving


@pytest.fixture(scope="module")
def client():
    with serving() as client:
        yield client
