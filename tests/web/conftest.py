import secrets

import pytest

from tests.driver import event
from tests.service import Service, until
from tests.web.live import PATH, SETTINGS, Live, Site, history


@pytest.fixture(scope="package")
def live(broker, tmp_path_factory):
    """One service for all these tests. They may add ticks, or replace its worker, but close no further day."""
    with Service(broker.address, f"t{secrets.token_hex(4)}.", tmp_path_factory.mktemp("live")) as service:
        service.create_topics().publish(*history())
        site = Site(service.start_worker(SETTINGS))
        service.settle()
        service.publish(
            event("price", "2024-05-21", id="ALDER", price=11.5),
            event("recalculate", "2024-05-23", **{"from": "2024-05-21"}),
        )
        service.settle()
        until(lambda: site.get(PATH)[0] == 200 and site.json(PATH)["tick"])
        yield Live(service, site)
