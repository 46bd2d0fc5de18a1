from dataclasses import replace

import numpy as np

from recycle.report.drawing.route_maps import has_map, route_map
from tests.builders import random_network

NETWORK = random_network(np.random.default_rng(0), 3)


def test_a_route_is_drawn_in_km_and_passes_over_a_site_without_coordinates():
    # At 60 degrees north, a degree of longitude is half as long as one of latitude.
    network = replace(NETWORK, coordinates=[[60, 179.9], [60.1, 179.9], [np.nan, np.nan], [59.9, -179.9]])
    (line,) = route_map(network, [(2, 1, 0)]).axes[0].lines
    np.testing.assert_allclose(line.get_xydata(), [[0, 0], [11.12, -11.12], [0, 11.12], [0, 0]], atol=0.01)


def test_a_network_without_coordinates_says_so_in_place_of_a_map():
    assert not has_map(NETWORK)
    assert "no coordinates" in route_map(NETWORK, [(0,)]).axes[0].texts[0].get_text()
