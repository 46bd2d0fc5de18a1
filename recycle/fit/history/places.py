"""Checks where the sites are, and deals with slips in their coordinates."""

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.findings import Findings
from recycle.fit.history.records import Place
from recycle.fit.history.sites import Site
from recycle.fit.options import Options
from recycle.networks.geography import great_circle_km
from recycle.networks.places import NORTHING

FAR_KM = 50.0
"""A site is far off beyond this, and beyond ``FAR_TIMES`` the sites' median distance from their middle."""
FAR_TIMES = 6.0
FAR_WEIGHT = 0.1
"""One far-off place can add more driving than its share of the supply suggests."""


def check_places(depot: Site, sites: list[Site], options: Options, findings: Findings) -> list[Site]:
    """The sites that can be routed to, with slips in their coordinates handled as ``--far-off`` says."""
    places = np.array([site.place for site in sites if site.place]).reshape(-1, 2)
    if len(places) == 0:
        if options.travel is None:
            raise InputError(_why_no_places(sites, options))
        return sites
    for site in sites:
        if site.place is None and options.travel:
            findings.warn("sites without coordinates, which maps leave out", str(site), 0.0)
        elif site.place is None:
            findings.skip("sites without coordinates", str(site), site.share)

    middle = np.median(places, axis=0)
    spread = float(np.median(great_circle_km(places, middle)))
    if len(places) < 3:
        middle = np.array(depot.place or middle)
        spread = 0.0
    limit = max(FAR_KM, FAR_TIMES * spread)
    # Near the meridian a flipped sign moves any site a little, so a repair must land among the others.
    near = min(limit, max(FAR_KM / 2, 3 * spread))
    for site in (depot, *sites):
        if site.place is None or (distance := great_circle_km(np.array(site.place), middle)) <= limit:
            continue
        case = f"{site} at {site.place[0]:.10g}, {site.place[1]:.10g} is {distance:,.0f} km from the others"
        slip, repaired = _slip(site.place, middle, near)
        if slip:
            case += f": {slip}"
        if site is depot:
            findings.warn("far-off coordinates, kept as they are", case, 1.0)
        elif slip is None or options.far_off == "keep":
            findings.warn("far-off coordinates, kept as they are", case, FAR_WEIGHT + site.share)
        elif options.far_off == "repair":
            findings.warn("far-off coordinates, repaired", case, 0.1 * site.share)
            site.place = repaired
        else:
            findings.skip("far-off coordinates, which --far-off repair would correct", case, site.share)
            site.place = None
    return sites if options.travel else [site for site in sites if site.place]


def _slip(place: Place, middle: Floats, within_km: float) -> tuple[str | None, Place]:
    """The slip of the pen that would have moved a place from near the middle to here, and that place."""
    north, east = place
    longitude = "probably has the wrong sign" if east < 0 else "probably lost its sign"
    slips = {
        f"its longitude {longitude}": (north, -east),
        "its latitude probably lost its sign": (-north, east),
        "its latitude and longitude are probably swapped": (east, north),
    }
    for slip, repaired in slips.items():
        if great_circle_km(np.array(repaired), middle) <= within_km:
            return slip, repaired
    return None, place


def _why_no_places(sites: list[Site], options: Options) -> str:
    file = sites[0].records[0].file
    on_a_grid = "for those of a map grid, name its system, as in --crs EPSG:27700"
    if file.bad_place:
        return f"no site has readable coordinates ({file.bad_place}); {on_a_grid}"
    if options.sites:
        return (
            f"no site has coordinates: {options.sites} has none under a name such as {sites[0].name!r}; "
            f"check --name-column, --latitude-column and --longitude-column, or {on_a_grid}"
        )
    if file.layout.names and file.table.find(*NORTHING) is not None:
        return f"no site has coordinates in degrees; {on_a_grid}"
    return (
        "no site has coordinates, since the history's are missing; give a table of them with --sites, name "
        "their columns with --latitude-column and --longitude-column, or give --travel"
    )
