"""Each country's sharing rule and bill, as commented blocks of a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .errors import ScenarioError
from .netting import DUTCH_END
from .text import suggestion
from .yaml_text import inline, parse

EXAMPLE = "EXAMPLE, to replace"
_MEMBERS = ("school", "bakery", "flat-1", "flat-2")
_KEYS = "KEYS"  # stands for the lines on keys
_MOST_KEYS = 12
_MOST_METERS_FOR_ROUNDS = 100
_ABOUT_KEYS = "With no keys, all who import have equal shares. With keys, a name left out has none."
_SOURCES = "Laws change. Each rule's source, and what is left out, is in docs/communities.md."


@dataclass(frozen=True)
class Country:
    """Lines are (key and value, comment); one that starts with `#` is a choice that is switched off."""

    name: str
    timezone: str
    currency: str
    step_minutes: int
    held: str  # the latest date on which a source shows the rule in force
    about: tuple[str, ...]  # its law, and how far Peerwatt's reading of it has been checked
    grid: tuple[tuple[str, str], ...]
    sharing: tuple[tuple[str, str], ...] = ()  # with none, the country nets and does not share
    fee_per_kwh: float = 0.0
    about_fee: str = "network charges and levies still due on a shared kWh"


def _tariff(
    bought: float, sold: float, standing: float, vat: float, co2: float
) -> tuple[tuple[str, str], ...]:
    return (
        (f"import_price: {bought}", f"{EXAMPLE}: a kWh with its network charges and levies, without VAT"),
        (f"export_price: {sold}", f"{EXAMPLE}: what the supplier pays for a kWh"),
        (f"standing_per_day: {standing}", f"{EXAMPLE}: for each meter"),
        (f"vat: {vat}", f"{EXAMPLE} with the rate on your bill"),
        (f"co2_kg_per_kwh: {co2}", f"{EXAMPLE} with your supplier's figure"),
    )


def _price(price: float) -> tuple[str, str]:
    return f"price: {price}", f"{EXAMPLE}: what members pay each other for a kWh"


_READ = "Read from the law or others' accounts of it, and not checked against an operator's data."
_AUSTRIAN_KEYS = "The dynamic key matched a month of an operator's data; the static one is read from the law."
_AUSTRIAN_CUT = "The cut holds to the end of 2026; a new ordinance is to set it from 2027. Ask your operator."
_AUSTRIA = Country(
    "Austria",
    "Europe/Vienna",
    "EUR",
    15,
    "1 October 2026",
    (
        "a local renewable energy community, behind one transformer, under ElWG §§66-72 and EAG §79.",
        "A shared kWh bears 57% less of the network's energy charge, and no electricity tax or green levy.",
        _AUSTRIAN_CUT,
        "For one substation's area use `--country AT-regional`, and for one building `AT-building`.",
        _AUSTRIAN_KEYS,
    ),
    _tariff(0.22, 0.06, 0.25, 0.2, 0.15),
    (("rule: pro-rata", "the dynamic key; `fixed` is the static one"), (_KEYS, ""), _price(0.1)),
    0.04,
    "43% of a network charge of 0.08, and 0.006 for losses",
)
_GERMANY = Country(
    "Germany",
    "Europe/Berlin",
    "EUR",
    15,
    "6 June 2026",
    (
        "energy sharing over the public grid, under EnWG §42c, since 1 June 2026.",
        "Network charges and levies are due in full on a shared kWh. The members' contract sets the key.",
        "Within one building none are due: use `--country DE-building`.",
        _READ,
    ),
    _tariff(0.3, 0.08, 0.4, 0.19, 0.38),
    (("rule: fixed", "the static key; `pro-rata` is the dynamic one"), (_KEYS, ""), _price(0.12)),
    0.15,
)
_NO_FEE = "0 holds only where the energy does not enter the public grid"
COUNTRIES = {
    "AT": _AUSTRIA,
    "AT-regional": replace(
        _AUSTRIA,
        name="Austria, across a region",
        about=(
            "a regional renewable energy community, behind one substation, under ElWG §§66-72 and EAG §79.",
            "A shared kWh bears 28% less of the network's energy charge (64% on network levels 4 and 5),",
            "and no electricity tax or green levy.",
            _AUSTRIAN_CUT,
            _AUSTRIAN_KEYS,
        ),
        fee_per_kwh=0.064,
        about_fee="72% of a network charge of 0.08, and 0.006 for losses",
    ),
    "AT-building": replace(
        _AUSTRIA,
        name="Austria, in one building",
        about=(
            "a joint plant on one main line, under ElWG §§68 and 70, formerly ElWOG §16a.",
            _AUSTRIAN_KEYS,
        ),
        fee_per_kwh=0,
        about_fee=_NO_FEE,
    ),
    "DE": _GERMANY,
    "DE-building": replace(
        _GERMANY,
        name="Germany, in one building",
        about=("joint supply of a building, under EnWG §42b(5).", _READ),
        sharing=(
            ("rule: fixed", "the static key, in equal shares if in doubt; `pro-rata` is the dynamic one"),
            (_KEYS, ""),
            _price(0.18),
        ),
        fee_per_kwh=0,
        about_fee=_NO_FEE,
    ),
    "FR": Country(
        "France",
        "Europe/Paris",
        "EUR",
        15,
        "23 November 2025",
        (f"Code de l'énergie D315-6. {_READ}", "That it shares by the quarter hour is unconfirmed."),
        _tariff(0.17, 0.04, 0.45, 0.2, 0.05),
        (
            (
                "rule: pro-rata",
                "the default key; `fixed` is the static one, or with keys by slot the dynamic",
            ),
            (_KEYS, ""),
            _price(0.09),
        ),
        0.04,
    ),
    "BE": Country(
        "Flanders",
        "Europe/Brussels",
        "EUR",
        15,
        "1 January 2023, for the capacity charge; the keys' source has no date",
        (
            "Sharing protocol 3.1. The three keys give published examples, but met no operator's data.",
            "Fluvius bills a rolling mean of 12 monthly peaks, so single months differ from these.",
        ),
        (
            *_tariff(0.28, 0.04, 0.2, 0.06, 0.15),
            ("capacity: {per_kw_month: 4.2, floor_kw: 2.5}", f"{EXAMPLE}: the rate on each month's peak"),
        ),
        (("rule: relative", "or `fixed`, or `repeated` for the optimal key"), (_KEYS, ""), _price(0.09)),
        0.13,
    ),
    "CZ": Country(
        "Czechia",
        "Europe/Prague",
        "CZK",
        15,
        "1 September 2026",
        (
            "Decree 408/2015, annex 25. With one producer the rule matched two buildings' operator data;",
            "with several it is read from the law.",
        ),
        _tariff(5.5, 1.0, 12, 0.21, 0.45),
        (
            ("rule: priority", ""),
            ("rounds: 5", "5, or 1 in a group of more than 100 meters; each plant's counts too"),
            ("round_down_kwh: 0.01", ""),
            (_KEYS, ""),
            ("# sources: {MEMBER: [{from: PRODUCER, key: 0.5}]}", "in place of keys; the law allows 5 each"),
            _price(2.0),
        ),
        2.2,
    ),
    "ES": Country(
        "Spain",
        "Europe/Madrid",
        "EUR",
        60,
        "22 December 2021; later amendments were not read",
        (
            f"RD 244/2019, art. 14, and Orden TED/1247/2021. {_READ}",
            "The regulated cap on the credit leaves out tolls, so an all-in import_price overstates it.",
        ),
        (
            *_tariff(0.16, 0.06, 0.4, 0.21, 0.17),
            ("credit_cap: month", "no more credit than the month's charge"),
        ),
        (
            ("rule: fixed", "by the hour, so keep time.step_minutes at 60"),
            ("surplus: member", "each member exports what it does not use of its share"),
            (_KEYS, ""),
            ("price: 0", f"{EXAMPLE}: 0 suits members who own the plant together"),
        ),
    ),
    "IT": Country(
        "Italy",
        "Europe/Rome",
        "EUR",
        15,
        "16 July 2025",
        (
            f"ARERA's TIAD, and decree 414/2023. {_READ}",
            "The premium per MWh is min(b + 40, b + max(0, 180 - zonal price)), with b = 80,",
            "or 70 above 200 kW, or 60 above 600 kW.",
            "Add 4 in the centre or 10 in the north, and about 8 of refunded network charge.",
            "Left out: the 55% rule. The premium on energy shared beyond 55% of the export, or 45% with a",
            "capital grant, may go only to consumers that are no firms, or to social ends.",
        ),
        _tariff(0.25, 0.09, 0.35, 0.1, 0.27),
        (
            ("rule: pro-rata", ""),
            ("period_minutes: 60", "import and export are matched by the hour"),
            ("virtual: true", "suppliers bill the whole registers"),
            ("premium_per_kwh: 0.128", f"{EXAMPLE}: a small plant in the south, at a zonal price up to 140"),
            ("premium_to_producers: 0.5", f"{EXAMPLE} with what your statute says"),
        ),
    ),
    "NL": Country(
        "Netherlands",
        "Europe/Amsterdam",
        "EUR",
        15,
        "11 August 2026",
        (
            "netting under the Energiewet, which replaced the Elektriciteitswet on 1 January 2026.",
            "Netting ends on 1 January 2027 (Staatsblad 2025, 17).",
            _READ,
            "To bill earlier data as after that day, set `netting: slot`, and try `mechanism: sharing`.",
            "Peerwatt nets by calendar year, and suppliers by contract year.",
        ),
        (
            *_tariff(0.23, 0.05, 0.3, 0.21, 0.27),
            ("netting: year", "export is set against the year's import"),
            (f"netting_ends: {DUTCH_END}", "from then on every exported kWh earns export_price"),
        ),
    ),
}
_OTHER_NAMES = {"belgium": "BE", "be-vlg": "BE", "czech republic": "CZ", "the netherlands": "NL"}


def find_country(text: str) -> Country:
    """The country with this code or name."""
    codes = {code.lower(): code for code in COUNTRIES} | _OTHER_NAMES
    codes |= {country.name.lower(): code for code, country in COUNTRIES.items()}
    if (code := codes.get(text.strip().lower())) is None:
        known = ", ".join(f"{code} ({country.name})" for code, country in COUNTRIES.items())
        hint = suggestion(text, [country.name for country in COUNTRIES.values()])
        raise ScenarioError(f"there is no template for the country {text!r}; {hint}choose from {known}")
    return COUNTRIES[code]


def example_prices(country: Country) -> dict[str, float]:
    """The prices that its template makes up, by dotted key. Its VAT, or a price of 0, is often right."""
    stated = {"network.fee_per_kwh": country.fee_per_kwh}
    for prefix, lines in (("grid.", country.grid), ("market.sharing.", country.sharing)):
        for setting in (setting for setting, comment in lines if EXAMPLE in comment):
            ((key, value),) = parse(setting).items()
            stated[prefix + key + ".per_kw_month" * (key == "capacity")] = (
                value["per_kw_month"] if key == "capacity" else value
            )
    no_prices = ("grid.vat", "grid.co2_kg_per_kwh", "market.sharing.premium_to_producers")
    return {key: value for key, value in sorted(stated.items()) if value and key not in no_prices}


def examples_block(prices: dict[str, float]) -> list[str]:
    """The lines of `examples`."""
    about = "# While a price is still as here, every report says so. Leave this list as it is."
    return ["", about, f"examples: {inline(prices)}"] if prices else []


def country_blocks(country: Country, members: Sequence[str] | None = None, plants: int = 0) -> str:
    """The blocks `grid`, `network`, `market` and `examples`. `members` import, and `plants` export."""
    lines = [f"# {country.name}: {country.about[0]}", *(f"# {line}" for line in country.about[1:])]
    lines += [f"# As it held on {country.held}.", f"# {_SOURCES}"]
    lines += ["", "grid:", *(_line(1, *line) for line in country.grid), "", "network:"]
    fee = f"{EXAMPLE}: {country.about_fee}"
    lines += [_line(1, f"fee_per_kwh: {country.fee_per_kwh:g}", fee), "", "market:"]
    examples = examples_block(example_prices(country))
    if not country.sharing:
        return "\n".join(
            [*lines, _line(1, "mechanism: none", "each member nets its own meter"), *examples, ""]
        )
    lines += ["  mechanism: sharing", "  sharing:"]
    for setting, comment in country.sharing:
        if setting == _KEYS:
            shown = list(members or ["MEMBER"])[:_MOST_KEYS]
            keys = inline(dict.fromkeys(shown, int(100 / len(shown)) / 100))
            lines.append(_line(2, f"# {_ABOUT_KEYS}", ""))
            setting = f"# keys: {keys}"
        elif setting == "rounds: 5" and len(members or ()) + plants > _MOST_METERS_FOR_ROUNDS:
            setting = "rounds: 1"
        lines.append(_line(2, setting, comment))
    return "\n".join([*lines, *examples, ""])


def country_scenario(country: Country) -> str:
    """A whole scenario that runs as it stands, with generated members in place of meter files."""
    time = {"start": "2025-01-01 00:00", "days": 365, "step_minutes": country.step_minutes}
    return f"""\
format: 1
description: An example of an energy community in {country.name}
currency: {country.currency}
time: {inline(time | {"timezone": country.timezone})}

{country_blocks(country, _MEMBERS, plants=1)}
# {EXAMPLE}: these members are generated. A real one is its meter's two registers:
#   - name: flat-3
#     meter:
#       import: {{file: flat-3.csv, column: Import}}
#       export: {{file: flat-3.csv, column: Export}}
# `peerwatt init --from-files FOLDER --country ...` writes them for you.
# The roof's sun is North Carolina's until you give your site's: a typical year from PVGIS, or an EPW file.
# weather: site.epw
agents:
{_AGENTS.replace("OUTLAY", "280000" if country.currency == "CZK" else "11000")}"""


_AGENTS = """\
  - name: roof
    meter:
      export: {generate: pv, peak_kw: 30}
  - name: school
    meter:
      import: {generate: office, annual_kwh: 24000}
  - name: bakery
    meter:
      import: {generate: shop, annual_kwh: 18000}
  - name: flat-1
    meter:
      import: {generate: household, annual_kwh: 2500}
  - name: flat-2
    meter:
      import: {generate: household, annual_kwh: 4000}

# For `peerwatt appraise`. EXAMPLE, to replace: put in your own quotes.
appraisal:
  start: 2027-01-01  # when the investment would begin to save
  years: 20
  discount_rate: 0.04
  options:
    - name: 10 kW more on the roof
      outlay: OUTLAY
      set: {agents.roof.meter.export.peak_kw: 40}
"""


def _line(depth: int, setting: str, comment: str) -> str:
    return "  " * depth + setting + (f"  # {comment}" if comment else "")
