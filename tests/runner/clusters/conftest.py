import pytest
import sandbox
from needs import need


@pytest.fixture(scope="package")
def inside():
    need(sandbox.can_isolate(), "the right to make a network namespace")
    with sandbox.loopback_only() as prefix:
        yield prefix
