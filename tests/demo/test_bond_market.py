from datetime import date, timedelta

from stream_calc.demo.bond_market import bond_events
from stream_calc.events.outputs import Close
from tests.driver import Driver, event

DAYS = [day for day in (date(2025, 1, 6) + timedelta(count) for count in range(98)) if day.weekday() < 5]


def test_a_seed_gives_one_market():
    assert list(bond_events(1, DAYS[:5])) == list(bond_events(1, DAYS[:5])) != list(bond_events(2, DAYS[:5]))


def test_both_families_run_with_a_downgrade_and_a_default():
    settings = 'indices = ["canada-*", "infrastructure*"]\nconstituents = false\ninfrastructure.currencies = ["USD"]'
    rates = [event("fx", "2025-01-06", base=base, quote="USD", rate=1) for base in ("EUR", "GBP", "JPY", "AUD", "CHF")]
    driver = Driver(settings).send(*bond_events(1, DAYS), *rates)
    driver.advance(DAYS[-1])
    silent = set(driver.engine.published) - {close.index for close in driver.records(Close)}
    assert silent == {"infrastructure-ig-chf", "infrastructure-hy-jpy", "infrastructure-hy-aud"}
    assert [notice.id for notice in driver.notices("default")] == ["SIM-CA-03", "SIM-INFRA-42"]
    assert [notice.id for notice in driver.notices("addition", index="canada-hy", rule="6.2.2")] == ["SIM-CA-01"]
    assert driver.notices("deletion", index="infrastructure-ig", id="SIM-INFRA-04")
    assert driver.notices("addition", index="infrastructure-hy", id="SIM-INFRA-04")
