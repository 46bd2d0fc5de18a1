"""The column labels that ``fit`` and ``plan`` recognise, in English and other European languages.

Labels are compared in lower case and without accents, so they are listed that way. In each tuple, the
earlier label wins.
"""

from collections.abc import Collection, Sequence

from recycle.networks.tables import Table, label_key, name_key
from recycle.networks.tables.names import label_words
from recycle.networks.tables.units import TONNES, amount_unit


def _labels(*lines: str) -> tuple[str, ...]:
    return tuple(label.strip() for line in lines for label in line.split(","))


def _words(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


NAME = _labels("name, site name, site, supplier, supplier name, location name, location, standort")
"""Of a network folder's sites."""
SITE = NAME + _labels(
    "serial, serial number, site id, bin id, container id, sensor id, device id, serial no, bin name",
    "bin number, container name, container number, asset id, feature id, device name, dev id, dev eui",
    "nom, nombre, nome, naam, navn, namn, nimi, nazwa, nazev, bezeichnung, sammelstelle, standplatz",
    "locatie, emplacement, ubicacion, lokalizacja, containernummer, behalternummer",
)
DATE = _labels(
    "date, collection date, datum, day, week, week starting, month, monat, period, collection time",
    "collected at, pickup date, timestamp, date time, measured at, fecha, dato, paivamaara",
    "zeitstempel, zeitpunkt, horodatage, tijdstip, mois, mes, mese, maand, manad, maned, kuukausi, miesiac",
    "mesic, woche, kw, semaine, semana, settimana, vecka, uge, quarter, quartal, trimestre, kwartaal, time",
    "data",
)
TIME = _labels("time, collection time, time of day, uhrzeit, zeit, heure, hora, ora, tijd, tid, godzina")
YEAR = _labels(
    "year, jahr, yr, annee, ano, anno, any, jaar, ar, vuosi, rok, calendar year, fiscal year, financial year"
)
MONTH = _labels("month, monat, mois, mes, mese, maand, manad, maned, kuukausi, miesiac, mesic")
DAY = _labels("day, day of month, tag, jour, dia, giorno, dag, dzien")
WEEK_WORDS = _words("week wk woche kw kalenderwoche semaine semana settimana vecka uge uke viikko tydzien")
QUARTER_WORDS = _words("quarter qtr q quartal trimestre kwartaal kvartal kwartał")
UNIT = _labels("unit, units, uom, einheit, unite, unidad, unidade, unita, eenheid, enhet, jednostka")
AMOUNT = _labels(
    "amount, quantity, qty, weight, net weight, tonnage, volume, supply, collected, menge, gewicht, poids",
    "quantite, peso, cantidad, quantidade, quantita, hoeveelheid, vikt, vægt, vekt, paino, masa, waga",
)
NET_WORDS = _words("net nett netto neto nettogewicht")

LATITUDE = _labels(
    "latitude, lat, breitengrad, breite, latitud, latitudine, breedtegraad, breddegrad, leveysaste",
    "szerokosc geograficzna, zemepisna sirka",
)
LONGITUDE = _labels(
    "longitude, lon, long, lng, langengrad, longitud, longitudine, lengtegraad, lengdegrad, længdegrad",
    "pituusaste, długosc geograficzna, zemepisna delka",
)

FILL_WORDS = _words(
    "fill filled fullness full level fullstand fuellstand fullgrad remplissage niveau llenado nivel",
    "enchimento riempimento livello vulgraad vullingsgraad fyllnadsgrad fyllingsgrad fyldningsgrad",
    "tayttoaste zapełnienie zapełnienia wypełnienie zaplnenost",
)
COLLECTED_STARTS = tuple(
    _words(
        "collect pick empti empty servic leerung geleert abhol levee vidage recogid vaciad recolha coleta",
        "raccolt svuota lediging geleegd tomning tømning tømming tyhjennys odbior svoz",
    )
)
"""How the words for a collection begin."""
LOSS_WORDS = _words("loss losses lost contamination reject rejects rejected verlust")
_PERCENT_WORDS = _words("% percent percentage pct prozent pourcentage porcentaje percentuale procent")
_DISTANCE_WORDS = _words("distance ullage headspace abstand distanz freeboard distancia distanza afstand")
_LEFT_WORDS = _words("free available remaining empty unused frei")
_ROOM_WORDS = _words("space room capacity volume") | _PERCENT_WORDS
_CAPACITY_WORDS = _words(
    "capacity kapazitat fassungsvermogen capacite capacidad capacidade capacita capaciteit kapacitet",
    "pojemnosc",
)
_NOT_A_SITES = _words("vehicle truck lorry plant")
_CONTAINER_WORDS = _words("containers bins banks skips behalter conteneurs contenedores contentores")
_COUNT_WORDS = _words("no number count num n anzahl nombre nb numero aantal")
_NOT_A_FILL = _words("battery batt signal threshold alert alarm")


def says_percent(label: str) -> bool:
    return not _PERCENT_WORDS.isdisjoint(label_words(label))


def says_fill(label: str) -> bool:
    words = set(label_words(label))
    is_fill = words & FILL_WORDS or any(word.startswith(("fill", "fullstand")) for word in words)
    return bool(is_fill) and not words & _NOT_A_FILL


def says_collected(label: str) -> bool:
    return any(word.startswith(COLLECTED_STARTS) for word in label_words(label))


def says_room_left(label: str) -> bool:
    """Whether it names what falls as a container fills: free space, or the distance down to the waste."""
    words = set(label_words(label))
    is_distance = words & _DISTANCE_WORDS and amount_unit(label) not in TONNES
    return bool(is_distance or (words & _LEFT_WORDS and words & _ROOM_WORDS))


def says_capacity(label: str) -> bool:
    words = set(label_words(label))
    return bool(words & _CAPACITY_WORDS) and not words & (_NOT_A_SITES | _PERCENT_WORDS | _LEFT_WORDS)


def says_container_count(label: str) -> bool:
    words = set(label_words(label))
    return bool(words & _CONTAINER_WORDS) and (len(words) == 1 or bool(words & _COUNT_WORDS))


def loss_columns(table: Table) -> list[int]:
    words = [label_words(label) for label in table.header]
    return [c for c, own in enumerate(words) if LOSS_WORDS.intersection(own) and own[-1] != "sd"]


def site_names(table: Table, columns: Sequence[int]) -> list[str]:
    """Each row's name, joined from these columns."""
    parts = [table.names(column) for column in columns]
    return [" ".join(filter(None, own)) for own in zip(*parts, strict=True)]


def column_naming(table: Table, sites: Collection[str]) -> int:
    """The column that names the most of these sites, whatever its label. A usual label breaks a tie."""
    keys = set(map(name_key, sites))
    labels = list(map(label_key, table.header))
    usual = [column for label in SITE for column, own in enumerate(labels) if own == label_key(label)]
    matches = [len(keys.intersection(map(name_key, set(table.names(c))))) for c in range(len(labels))]
    # Amounts may equal a few sites' numbers by chance.
    others = [column for column, count in enumerate(matches) if 2 * count > min(len(keys), len(table.rows))]
    if not usual and not others:
        table.require(*SITE, advice="; name the sites' column with --name-column")
    return max([*usual, *others], key=matches.__getitem__)
