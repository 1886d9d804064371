"""What the words in titles and register names mean, in the languages of Europe's utilities."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Direction = Literal["import", "export"]

ACCENTED = ("zähler", "énergie", "unité", "début", "förbrukning", "zużycie", "spotřeba", "odběr")
"""Words by which a legacy code page is recognised."""
MAX_TITLE = 200
UNITS = {"kwh": "kWh", "wh": "Wh", "mwh": "MWh", "kw": "kW", "w": "W", "watt": "W", "watts": "W"}


def _any(words: str) -> re.Pattern[str]:
    """Whole words, without accents. `*` stands for more letters, and `_` for a space."""
    listed = "|".join(words.split()).replace("*", "[a-z]*").replace("_", " ")
    return re.compile(rf"(?<![a-z0-9])(?:{listed})(?![a-z0-9])")


TO_GRID = _any(r"""export* inject* inje[cç]* injet* iniezion* inyec* *einspeis* eingespeist*
    feed_?in fed_in return* to_(?:the_)?grid teruglever* teruggelever* immess* immission* vertid*
    excedent* surplus *uberschuss* received sold oddan* dodavka inmat* eksport* myynti
    2\.(?:8|29)\.\d a- -a""")
FROM_GRID = _any(r"""import* offtake afname afgenomen *bezug* bezogen* soutir* preliev* prelevat*
    from_(?:the_)?grid purchased bought pobran* pobor* odber* uttag*
    osto 1\.(?:8|29)\.\d a\+ \+a""")
DELIVERED = _any("levering geleverd delivered")
"""By the utility, unless another word says that it went to the grid."""
GENERATED = _any("""produc* produ[kz]* *produktion* generat* generac* *erzeug* opwek* solar pv
    tuotanto vyroba termeles""")
CONSUMED = _any("""consum* consom* usage used use net load demand *verbrauch* *verbruik* *forbruk*
    *forbrug* kulutus zuzycie spotreba fogyasztas""")
ENERGY = _any("""*energ* consum* consom* usage *verbrauch* *verbruik* *forbruk* *forbrug* kulutus
    zuzycie spotreba fogyasztas volum* *menge maengde""")
POWER = _any("power demand *leistung puissance vermogen potenza potencia effekt teho moc vykon")
AMOUNT = _any("""value* valeur* *wert* waarde* valor* varde verdi vaerdi arvo maara wartosc hodnota
    quantit* cantidad amount kvantitet""")
REGISTER = _any(r"""cumul* kumul* acumul* index meter_reading* register_reading* counter
    *zahlerstand *zaehlerstand meterstand* stand lettura lectura leitura matarstallning
    [12]\.8\.\d""")
OTHER_QUANTITY = _any("""cost* *kost* cout* price* *preis* prix prijs prezzo precio preco *pris
    import[eo] montant betrag bedrag charge* eur usd gbp chf sek nok dkk pln co2 carbon temp
    temperat* volt* spannung tension current ampere* frequen* factor rea[ck]?ti[vf]* reatt*
    *blind* inducti* indutiv* capaciti* k?varh? k?vah? apparent gas* gaz m3 therms? water
    max* minim* (?<!\\d_)min batter* autoconsum* self_consum* eigenverbrauch*""")
REMARK = _any("""*status stato estado etat statut qualit* kwalit* calidad kvalitet laatu flag*
    notes? comment* remark* description omschrijving bemerk* metodo* id""")
PART = _any(r"""[tlfpe]_?[0-6] tarif* rate phase fase day night dag nacht tag jour nuit off
    peak offpeak shoulder ht nt hp hc heures pleines creuses dal piek normaal laag hoog low high
    normal punta llano valle ponta cheias vazio controlled [abc](?![-+]) (?<![.\d])[1-6](?!\.)
    [12]\.8\.[1-9]""")
"""A tariff or a phase, which with its fellows adds up to the whole."""
WHOLE = _any(r"total* totaal gesamt summe sum [12]\.8\.0")

START = _any(
    "start* *beginn* begin* from von ab van vanaf debut inizio dal desde inicio fra fran od"
)
END = _any("end ending *ende until to till bis tot eind* fin fine al hasta fim til slut* do")
TIME = _any("""*date* *datum* *time* *zeit* tijd* horodat* data fecha dato day tag dag jour giorno
    dia period* interval* start* from von van""")
HANDLED = _any("revis* updat* modifi* created download* received exported")
"""Of a date that tells when the data was handled, not when it was measured."""
HOUR = _any("hour hora ora heure stunde uur timme time godzina hodina tunti period* interval")
CLOCK_TITLES = ("time", "zeit", "uhrzeit", "tijd", "heure", "hora", "ora", "tid", "klo", "aika")


@dataclass(frozen=True)
class Meaning:
    direction: Direction | None
    at_grid: bool
    """The words name the flow through the meter, not just use or generation."""
    unit: str | None
    other: bool
    """Money, gas, volts: anything but active electrical energy."""


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents, one space apart."""
    text = re.sub(
        r"(?i:(?:(?<![a-z])k |k|kilo[- ]?)w(?:att)?[- ·.]?h(?:ours?)?(?![a-z]))|kWh",
        " kwh ",
        text[:MAX_TITLE],
    )
    text = re.sub(r"(?i:watt[- ]?hours?)", " wh ", re.sub(r"\bM Wh\b", "MWh", text))
    text = re.sub(r"kW|(?i:\bk w\b|kilo[- ]?watts?)", " kw ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
    text = unicodedata.normalize("NFKD", text.replace("æ", "ae").replace("ø", "o"))
    text = "".join(char for char in text if not unicodedata.combining(char))
    # Dots stay within OBIS codes, and signs where they mark a direction, as in A+.
    text = re.sub(r"(?<!\d)\.|\.(?!\d)|(?<!\ba)[-+](?!a\b)|(?<=\w)[-+](?=\w)", " ", text)
    return " ".join(re.sub(r"[^\w.+-]|_", " ", text).split())


def says(words: re.Pattern[str], text: str) -> bool:
    return words.search(plain(text)) is not None


def meaning(text: str) -> Meaning:
    unit = next((UNITS[word] for word in plain(text).split() if word in UNITS), None)
    other = says(OTHER_QUANTITY, text) or bool(re.search(r"[€$£%]|/ ?[kM]Wh", text))
    ranked: tuple[tuple[re.Pattern[str], Direction, bool], ...] = (
        (FROM_GRID, "import", True),
        (TO_GRID, "export", True),
        (DELIVERED, "import", True),
        (GENERATED, "export", False),
        (CONSUMED, "import", False),
    )
    for words, direction, at_grid in ranked:
        if says(words, text):
            return Meaning(direction, at_grid, unit, other)
    return Meaning(None, False, unit, other)


def stem(text: str) -> frozenset[str]:
    """The words that the tariffs or phases of one quantity share with their total."""
    return frozenset(WHOLE.sub("", PART.sub("", plain(text))).split())
