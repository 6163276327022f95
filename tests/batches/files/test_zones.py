import zoneinfo

import pytest
from tzlocal.windows_tz import win_tz

from users.people.zones import find_time_zone


@pytest.mark.parametrize(
    ("name", "zone"),
    [
        ("europe/berlin", "Europe/Berlin"),
        ("US/Eastern", "US/Eastern"),
        ("UTC", "UTC"),
        ("GMT Standard Time", "Europe/London"),
        ("w. europe standard time", "Europe/Berlin"),
        ("Eastern Time (US & Canada)", "America/New_York"),
        ("Eastern Time (US and Canada)", "America/New_York"),
        ("(GMT-08:00) Pacific Time (US &amp; Canada)", "America/Los_Angeles"),
        ("(UTC+05:30) Chennai, Kolkata, Mumbai, New Delhi", "Asia/Kolkata"),
        ("(UTC+00:00) Dublin, Edinburgh, Lisbon, London", "Europe/London"),
        ("(GMT+01:00) Europe/Paris", "Europe/Paris"),
        ("System (Europe/London)", "Europe/London"),
        ("Copenhagen", "Europe/Copenhagen"),
        ("Kuala Lumpur", "Asia/Kuala_Lumpur"),
        ("Samoa", "Pacific/Apia"),
        ("UTC+02:00", "Etc/GMT-2"),
        ("UTC-11", "Etc/GMT+11"),
    ],
)
def test_names_from_other_systems(name, zone):
    assert find_time_zone(name) == zone


def test_every_windows_name_gives_a_zone_that_loads():
    for name in win_tz:
        assert zoneinfo.ZoneInfo(find_time_zone(name))


@pytest.mark.parametrize("name", ["Mars/Olympus", "IST", "West", "UTC+05:30", "UTC+40", "", None, 7])
def test_unknown_or_ambiguous_names_are_refused(name):
    with pytest.raises(ValueError, match=r"Must|required"):
        find_time_zone(name)
