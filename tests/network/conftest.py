from importlib.util import find_spec

import pytest


@pytest.fixture(autouse=True)
def _skip_without_pandapower(request):
    if "pandapower" in request.node.nodeid and not find_spec("pandapower"):
        pytest.skip("`make test-pandapower` runs it")
