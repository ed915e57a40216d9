"""Every name of every release still works."""

import pytest
from support import RELEASES
from surface import surface


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_recorded_name_is_still_there(release):
    recorded = (release / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert len(recorded) > 300 and len(list(release.glob("runs/*"))) >= 3
    assert sorted(set(recorded) - set(surface())) == []
