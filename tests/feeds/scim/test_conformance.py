from collections import Counter

import httpx2
import pytest
from scim2_client.engines.httpx2 import SyncSCIMClient
from scim2_tester import Status, check_server

from tests.support.server import serve


@pytest.mark.django_db(transaction=True)
def test_the_public_suite_finds_no_fault_in_the_live_server(acme):
    headers = {"Authorization": f"Bearer {acme.key('scim')}"}
    with (
        serve() as server,
        httpx2.Client(base_url=f"{server.url}/scim/v2", headers=headers, trust_env=False, timeout=60) as http,
    ):
        results = check_server(SyncSCIMClient(http), seed=1)

    faults = [
        (result.status, result.title, result.reason) for result in results if result.status != Status.SUCCESS
    ]
    assert faults == []
    checks = Counter(result.resource_type for result in results)
    assert checks["User"] > 50
    assert checks["Group"] > 15
