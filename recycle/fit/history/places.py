"""Checks where the sites are, and deals with slips in their coordinates."""

import math
from collections.abc import Callable

import numpy as np

from recycle._support.arrays import Floats
from recycle.errors import InputError
from recycle.fit.findings import UNREADABLE, Findings
from recycle.fit.history.records import Place
from recycle.fit.history.sites import Site
from recycle.fit.options import Options
from recycle.networks.geography import great_circle_km
from recycle.networks.places import NORTHING
from recycle.networks.tables import Table, listing, name_key
from recycle.networks.tables.names import shown

FAR_KM = 50.0
"""A site is far off beyond this, and beyond ``FAR_TIMES`` the sites' median distance from their middle."""
FAR_TIMES = 6.0
OUT_OF_REACH_KM = 500.0
"""No vehicle drives further and back in a shift."""
POLAR_LATITUDE = 72.0
FEWEST_AT_ONE_PLACE = 15
FAR_WEIGHT = 0.1
"""One far-off place can add more driving than its share of the supply suggests."""
_SLIPS: dict[str, Callable[[float, float], Place]] = {
    "longitude probably has the wrong sign": lambda north, east: (north, -east),
    "latitude probably has the wrong sign": lambda north, east: (-north, east),
    "latitude and longitude are probably swapped": lambda north, east: (east, north),
}


def check_places(
    depot: Site, sites: list[Site], register: Table | None, options: Options, findings: Findings
) -> list[Site]:
    """The sites that can be routed to, with slips in their coordinates handled as ``--far-off`` says."""
    if not any(site.place for site in sites):
        if options.travel is None:
            raise InputError(_why_no_places(sites, register, findings))
        return sites
    for site in sites:
        if site.place is None and options.travel:
            findings.warn("sites without coordinates, which maps leave out", str(site), 0.0)
        elif site.place is None:
            findings.skip("sites without coordinates", str(site), site.share)
    _check_whole_network(depot, [site for site in sites if site.place], options, findings)

    middle, limit, near = _extent(sites, depot.place)
    reach = math.inf if options.keep_going else OUT_OF_REACH_KM
    for site in sites:
        if site.place is None or (distance := great_circle_km(np.array(site.place), middle)) <= limit:
            continue
        case = f"{site} at {site.place[0]:.10g}, {site.place[1]:.10g} is {distance:,.0f} km from the others"
        slip = _slip(site.place, middle, near)
        case += f": its {slip}" if slip else ""
        if options.far_off == "keep" or (slip is None and distance < reach):
            findings.warn("far-off coordinates, kept as they are", case, FAR_WEIGHT + site.share)
        elif slip and options.far_off == "repair":
            findings.warn("far-off coordinates, repaired", case, 0.1 * site.share)
            site.place = _SLIPS[slip](*site.place)
        else:
            remedy = "--far-off repair would correct" if slip else "no vehicle can reach"
            findings.skip(f"far-off coordinates, which {remedy}", case, site.share)
            site.place = None
    return sites if options.travel else [site for site in sites if site.place]


def _extent(sites: list[Site], stand_in: Place | None = None) -> tuple[Floats, float, float]:
    """The sites' middle, the km from it beyond which one is far off, and those within which it is near."""
    places = np.array([site.place for site in sites if site.place])
    middle = np.median(places, axis=0)
    spread = float(np.median(great_circle_km(places, middle)))
    if len(places) < 3:
        middle, spread = np.array(stand_in or places[0]), 0.0
    limit = max(FAR_KM, FAR_TIMES * spread)
    # Near the meridian a flipped sign moves any site a little, so a repair must land among the others.
    return middle, limit, min(limit, max(FAR_KM / 2, 3 * spread))


def _check_whole_network(depot: Site, sites: list[Site], options: Options, findings: Findings) -> None:
    """Stop if the sites as a whole cannot be where they are said to be."""
    middle, limit, _ = _extent(sites)
    at = f"{middle[0]:.4f},{middle[1]:.4f}"
    if len(sites) >= FEWEST_AT_ONE_PLACE and len({site.place for site in sites}) == 1 and not options.travel:
        findings.warn(f"all sites are at one place, {at}, so routes between them cost nothing", weight=1.0)
    if depot.place is None:
        return
    distance = min(float(great_circle_km(np.array(site.place), np.array(depot.place))) for site in sites)
    if distance <= limit:
        if abs(middle[0]) > POLAR_LATITUDE:
            findings.warn(
                f"the sites lie near a pole, at {at}; are latitude and longitude swapped?", weight=1.0
            )
        return
    problem = f"the sites lie around {at}, which is {distance:,.0f} km from the depot"
    slip = _slip((middle[0], middle[1]), np.array(depot.place), limit)
    if options.far_off == "keep" or (slip is None and distance < OUT_OF_REACH_KM):
        findings.warn(problem, weight=1.0)
    elif slip is None:
        findings.fail(f"{problem}. Check --depot, --crs, --latitude-column and --longitude-column")
    elif options.far_off == "repair":
        findings.warn(f"{problem}: in the file's columns, the {slip}. All were repaired", weight=1.0)
        for site in sites:
            site.place = site.place and _SLIPS[slip](*site.place)
    else:
        north, east = _SLIPS[slip](*depot.place)
        raise InputError(
            f"{problem}: in the file's columns, the {slip}. Give --far-off repair to correct them all, or "
            f"--depot={north:.10g},{east:.10g} if the file is right"
        )


def _slip(place: Place, middle: Floats, within_km: float) -> str | None:
    """The slip of the pen that would have moved a place from near the middle to here."""
    for slip, repair in _SLIPS.items():
        if great_circle_km(np.array(repair(*place)), middle) <= within_km:
            return slip
    return None


def _why_no_places(sites: list[Site], register: Table | None, findings: Findings) -> str:
    file = sites[0].records[0].file
    on_a_grid = "for those of a map grid, name its system, as in --crs EPSG:27700"
    swapped = "if the labels are swapped, name the columns with --latitude-column and --longitude-column"
    unreadable = findings.by_reason[UNREADABLE].cases if UNREADABLE in findings.by_reason else []
    if cell := next((case for case in unreadable if "in degrees" in case), None):
        return f"no site has readable coordinates ({cell}); {on_a_grid}; {swapped}"
    table = register or file.table
    columns = f"its columns are {listing([shown(label) for label in table.header if label], 30)}"
    if register and not any(name_key(sites[0].name) == name_key(c) for row in register.rows for c in row):
        return (
            f"no site has coordinates, since {register.path} does not have the history's names, such as "
            f"{shown(sites[0].name)}; give --name-column a column that both files have; {columns}"
        )
    if (register or file.layout.names) and table.find(*NORTHING) is not None:
        return f"no site has coordinates in degrees; {on_a_grid}"
    if register:
        return (
            f"no site has coordinates, since no column of {register.path} was found to hold degrees; name "
            f"them with --latitude-column and --longitude-column, or {on_a_grid}; {columns}"
        )
    return (
        "no site has coordinates, since the history's are missing; give a table of them with --sites, name "
        "their columns with --latitude-column and --longitude-column, or give --travel"
    )
