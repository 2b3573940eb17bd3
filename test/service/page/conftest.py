import pytest
from peers.served import QUICK, Served, rewrite
from sketches import SAMPLE


@pytest.fixture(scope="module")
def served(tmp_path_factory, compiled):
    pytest.importorskip("fastapi", reason="pip install the extra [serve]")
    with Served(rewrite(SAMPLE, tmp_path_factory.mktemp("site") / "site.yaml", **QUICK)) as api:
        yield api
