"""A catalogue of exports, each with the flows of the homes that it holds."""

import json

import numpy as np
import pandas as pd
from portals import (
    ALL,
    DAYTIME,
    EDGES,
    FED,
    HOURS,
    MAY,
    NOTHING,
    OTHER,
    PV,
    TAKEN,
    THIRD,
    TIMES,
    USE,
    by_day,
    counters,
    green_button,
    html,
    long,
    readings,
    records,
    side_by_side,
    table,
)

METER, CONSUMER, PLANT = [(TAKEN, FED)], [(USE, NOTHING)], [(NOTHING, PV)]
TWO = [(USE, NOTHING), (OTHER, NOTHING)]
METER_AND_OTHER = [*METER, (OTHER, NOTHING)]
_PAIRS = [
    "Bezug (kWh)|Lieferung (kWh)",
    "Netzbezug [kWh]|Netzeinspeisung [kWh]",
    "1-1:1.29.0 kWh|1-1:2.29.0 kWh",
    "A+ (kWh)|A- (kWh)",
    "Énergie soutirée (kWh)|Énergie injectée (kWh)",
    "Energia prelevata dalla rete kWh|Energia immessa in rete kWh",
    "AE_kWh|AS_kWh",
    "Consumo_kWh|Energia_vertida_kWh",
    "Consumo registado (kWh)|Injeção registada (kWh)",
    "Energia pobrana z sieci kWh|Energia oddana do sieci kWh",
    "Odběr [kWh]|Dodávka [kWh]",
    "Förbrukning (kWh)|Produktion (kWh)",
    "Osto kWh|Myynti kWh",
    "Κατανάλωση (kWh)|Έγχυση (kWh)",
    "Çekiş kWh|Veriş kWh",
    "Приём, кВт·ч|Отдача, кВт·ч",
    "kWh Delivered|kWh Received",
    "kWh Received|kWh Delivered",
    "Energy In (kWh)|Energy Out (kWh)",
    "From Grid (kWh)|To Grid (kWh)",
    "Usage kWh|Solar kWh",
    "USAGEKWH|EXPORTKWH",
    "Verbruik (kWh)|Teruggeleverd (kWh)",
    "Active energy kWh|Returned energy kWh",
]
_DAILY = (PV.reshape(-1, 96).cumsum(axis=1).ravel()).round(3)
_SPLIT = {"day": DAYTIME, "night": ~DAYTIME}
_HOURLY = np.where(TIMES.minute == 0, np.repeat(USE.reshape(-1, 4).sum(axis=1), 4), np.nan)
_DAY_SUMS = USE.reshape(-1, 96).sum(axis=1)
_LAST_OF_DAY = np.where(HOURS == 23.75, np.repeat(_DAY_SUMS, 96), np.nan)
_DAYS = table({"Usage (kWh)": _DAY_SUMS}, slice(None), TIMES[::96])

# By name: the text of one file or those of several, and each home's import and export.
LAYOUTS = {
    **{pair: (table(dict(zip(pair.split("|"), METER[0], strict=True))), METER) for pair in _PAIRS},
    "export below zero": (table({"Import kWh": TAKEN, "Export kWh": -FED}), METER),
    "net": (table({"Energy (kWh)": USE - PV}), METER),
    "net, export above zero": (table({"Grid power (W)": (PV - USE) * 4000}), METER),
    "home battery app": (
        table(
            {
                "Home (kW)": 4 * USE,
                "Solar (kW)": 4 * PV,
                "Powerwall (kW)": OTHER - THIRD,
                "Grid (kW)": 4 * (USE - PV),
            }
        ),
        METER,
    ),
    "inverter's balance": (
        table(
            {
                "Direkt verbraucht [Wh]": 1000 * (PV - FED),
                "Energie aus Batterie bezogen [Wh]": NOTHING,
                "Energie in Batterie gespeichert [Wh]": NOTHING,
                "Energie ins Netz eingespeist [Wh]": 1000 * FED,
                "Energie vom Netz bezogen [Wh]": 1000 * TAKEN,
                "PV Produktion [Wh]": 1000 * PV,
                "Verbrauch [Wh]": 1000 * USE,
            },
            sep=";",
            clock="%d.%m.%Y %H:%M",
        ),
        METER,
    ),
    "load and production": (
        table({"Energy Produced (Wh)": PV * 1000, "Energy Consumed (Wh)": USE * 1000}),
        METER,
    ),
    "reactive and other readings": (
        table(
            {
                "Wirkenergie Bezug kWh": TAKEN,
                "Blindenergie Bezug kvarh": OTHER,
                "Wirkenergie Einspeisung kWh": FED,
                "Spannung L1": 230 + OTHER,
                "Max. Leistung kW": 7 * TAKEN,
                "Kosten": TAKEN * 0.3,
                "Status": NOTHING + 192,
            }
        ),
        METER,
    ),
    "P1 counters": (
        counters(
            {
                "Import T1 kWh": readings(TAKEN * ~DAYTIME, 8012),
                "Import T2 kWh": readings(TAKEN * DAYTIME, 6100),
                "Export T1 kWh": readings(FED * ~DAYTIME, 77),
                "Export T2 kWh": readings(FED * DAYTIME, 2040),
                "L1 max W": np.append(USE, 0) * 5000,
            }
        ),
        METER,
    ),
    "a counter at rest": (
        counters({"1.8.0 kWh": readings(USE, 512), "2.8.0 kWh": readings(NOTHING, 3)}),
        CONSUMER,
    ),
    "registers with unknown names": (table({"Päivä kWh": USE * DAYTIME, "Yö kWh": USE * ~DAYTIME}), CONSUMER),
    "registers and their total": (
        table(
            {
                "F1 (kWh)": USE * DAYTIME * MAY,
                "F2 (kWh)": USE * DAYTIME * ~MAY,
                "F3 (kWh)": USE * ~DAYTIME,
                "Totale (kWh)": USE,
            }
        ),
        CONSUMER,
    ),
    "peak hours as a block": (
        table(
            {
                "Peak usage kWh": USE * (abs(HOURS - 13) < 5),
                "Off-peak usage kWh": USE * (abs(HOURS - 13) >= 5),
            }
        ),
        CONSUMER,
    ),
    "phases": (
        table({f"L{at} (W)": one * 4000 for at, one in enumerate((USE, OTHER, THIRD), 1)}),
        [(USE + OTHER + THIRD, NOTHING)],
    ),
    "phases and their sum": (
        table({"L1 kWh": USE, "L2 kWh": OTHER, "Energy kWh": USE + OTHER}),
        [(USE + OTHER, NOTHING)],
    ),
    "two like inverters": (
        table({"Inverter 1 yield (kWh)": PV, "Inverter 2 yield (kWh)": PV}),
        [(NOTHING, 2 * PV)],
    ),
    "power, today and lifetime": (
        counters(
            {
                "Pac (W)": np.append(PV, 0) * 4300,
                "E-Today (kWh)": np.append(0, _DAILY),
                "E-Total (kWh)": readings(PV, 9100),
            }
        ),
        PLANT,
    ),
    "power beside energy": (table({"Demand (kW)": USE * 4, "Usage (kWh)": USE}), CONSUMER),
    "sub-meters": (
        table({"Consumption kWh": USE, "Heat pump kWh": USE / 3, "Cellar kWh": USE / 5}),
        CONSUMER,
    ),
    "hours and days in the rows of quarters": (
        table({"Usage kWh": USE, "Hourly usage kWh": _HOURLY, "Daily usage kWh": _LAST_OF_DAY}),
        CONSUMER,
    ),
    "a tariff's number": (table({"Tarif": 1 + DAYTIME, "Verbrauch kWh": USE}), CONSUMER),
    "rows by direction": (long("Richtung", {"Bezug": TAKEN, "Einspeisung": FED}), METER),
    "rows only where something flows": (
        long("Flow", {"Import": TAKEN, "Export": FED}, rows={"Import": TAKEN > 0, "Export": FED > 0}),
        METER,
    ),
    "rows by register code": (
        long("OBIS", {"1.8.1": TAKEN * DAYTIME, "1.8.2": TAKEN * ~DAYTIME, "2.8.0": FED, "3.8.0": OTHER}),
        METER,
    ),
    "rows by stream": (
        long(
            "NMI,Suffix", {"61,E1": TAKEN, "61,B1": FED, "62,E1": OTHER * DAYTIME, "62,E2": OTHER * ~DAYTIME}
        ),
        METER_AND_OTHER,
    ),
    "rows by meter and flow": (
        long(
            "Meter,Type", {"A,consumption": TAKEN, "A,feed-in": FED, "B,consumption": OTHER, "B,gas": THIRD}
        ),
        METER_AND_OTHER,
    ),
    "rows by meter, columns by flow": (
        table({"Meter": "m1", "Import kWh": TAKEN, "Export kWh": FED})
        + table({"Meter": "m2", "Import kWh": OTHER, "Export kWh": NOTHING}),
        METER_AND_OTHER,
    ),
    "a number for each direction": (
        long("Zählpunkt,Art", {"AT0010001,Verbrauch": TAKEN, "AT0010002,Einspeisung": FED}),
        METER,
    ),
    "direction in a column of its own": (
        table({"Energierichtung": "Einspeisung", "Verbrauch kWh": PV}),
        PLANT,
    ),
    "a day a row, with controlled load": (
        by_day(
            {"1,GC": USE * DAYTIME, "1,CL": USE * ~DAYTIME, "1,GG": PV, "2,GC": OTHER}, "Customer,Category"
        ),
        METER_AND_OTHER,
    ),
    "two flows for each home": (
        table(
            {
                "Miller import kWh": TAKEN,
                "Miller export kWh": FED,
                "Baker import kWh": OTHER,
                "Baker export kWh": NOTHING,
            }
        ),
        METER_AND_OTHER,
    ),
    "homes, a plant and a total": (
        table({"Flat 1 kWh": USE, "Flat 2 kWh": OTHER, "Total kWh": USE + OTHER, "PV kWh": PV}),
        [*TWO, *PLANT],
    ),
    "an empty home": (table({"A kWh": USE, "B kWh": NOTHING, "C kWh": OTHER}), [*TWO, (NOTHING, NOTHING)]),
    "tables by title": (
        "Bezug\n" + table({"kWh": TAKEN}) + "Summe,99\n\nEinspeisung\n" + table({"kWh": FED}),
        METER,
    ),
    "tables by header": (table({"Import kWh": TAKEN}) + table({"Export kWh": FED}), METER),
    "tables by home": (
        "Miller\n" + table({"Usage kWh": USE}) + "\nBaker\n" + table({"Usage kWh": OTHER}),
        TWO,
    ),
    "tables by month and flow": (
        "".join(
            f"{flow}\n" + table({"kWh": kwh}, rows)
            for rows in (MAY, ~MAY)
            for flow, kwh in (("Import", TAKEN), ("Export", FED))
        ),
        METER,
    ),
    "days below quarter hours": (table({"Usage (kWh)": USE}) + "\nDaily\n" + _DAYS, CONSUMER),
    "days beside quarter hours": (side_by_side(table({"Usage (kWh)": USE}), _DAYS), CONSUMER),
    "flows side by side": (
        side_by_side(table({"Import kWh": TAKEN}), table({"Export kWh": FED}, ALL, TIMES)),
        METER,
    ),
    "months": (
        {
            "haus Mai 2023.csv": table({"kWh": USE}, MAY),
            "haus Juni 2023.csv": table({"Wh": USE * 1000}, ~MAY),
        },
        CONSUMER,
    ),
    "downloads that overlap": (
        {
            "usage.csv": table({"kWh": USE}, slice(0, 250)),
            "usage (1).csv": table({"kWh": USE}, slice(150, None)),
        },
        CONSUMER,
    ),
    "months of two homes": (
        {
            f"flat_{flat}_{month}.csv": table({"kWh": kwh}, rows)
            for flat, kwh in ((1, USE), (2, OTHER))
            for month, rows in (("05", MAY), ("06", ~MAY))
        },
        TWO,
    ),
    "months of registers": (
        {
            f"{flow}_{tariff}_2023-{month}.csv": table({"kWh": kwh * _SPLIT[tariff]}, rows)
            for flow, kwh in (("afname", TAKEN), ("injectie", FED))
            for tariff in _SPLIT
            for month, rows in (("05", MAY), ("06", ~MAY))
        },
        METER,
    ),
    "months of a counter": (
        {
            "m_202305.csv": counters({"Stand kWh": readings(USE, 4000)}, slice(0, 192)),
            "m_202306.csv": counters({"Stand kWh": readings(USE, 4000)}, slice(192, None)),
        },
        CONSUMER,
    ),
    "a net meter that exports in one month": (
        {"n_2023-05.csv": table({"kWh": USE}, MAY), "n_2023-06.csv": table({"kWh": USE - PV}, ~MAY)},
        [(np.where(MAY, USE, TAKEN), FED * ~MAY)],
    ),
    "a file for each flow": (
        {"load.csv": table({"a kWh": USE, "b kWh": OTHER}), "pv.csv": table({"a kWh": PV})},
        METER_AND_OTHER,
    ),
    "a folder for each home": (
        {
            "miller/import.csv": table({"kWh": TAKEN}),
            "miller/export.csv": table({"kWh": FED}),
            "baker/import.csv": table({"kWh": OTHER}),
        },
        METER_AND_OTHER,
    ),
    "downloads called export": (
        {"export (1).csv": table({"kWh": USE}), "export (2).csv": table({"kWh": OTHER})},
        TWO,
    ),
    "a meter, its inverter and its gas": (
        {
            "x.csv": table({"Import kWh": TAKEN, "Export kWh": FED}),
            "x_pv.csv": table({"W": PV * 4000}),
            "x_gas.csv": table({"Verbruik kWh": OTHER}),
        },
        METER,
    ),
    "homes named like months and years": (
        {
            "jan.csv": table({"kWh": USE}),
            "flat 2011.csv": table({"kWh": OTHER}),
            "flat 2012.csv": table({"kWh": THIRD}),
        },
        [*TWO, (THIRD, NOTHING)],
    ),
    "an inverter that sleeps": (
        {"a.csv": table({"kWh": USE}), "a_pv.csv": table({"W": PV * 4000}, PV > 0)},
        METER,
    ),
    "two numbers for one meter": (
        {
            "190001.csv": table({"kWh": TAKEN}),
            "190002.csv": table({"kWh": FED}),
            "7.csv": table({"kWh": OTHER}),
        },
        METER_AND_OTHER,
    ),
    "unknown words for a counter and its amounts": (
        counters({"Odečet kWh": readings(USE, 700), "Množství kWh": np.append(np.nan, USE)}),
        CONSUMER,
    ),
    "unknown words, and an hour of export": (
        table({"Çekiş kWh": USE * (abs(HOURS - 12.4) > 1), "Veriş kWh": PV * (abs(HOURS - 12.4) <= 1)}),
        [(USE * (abs(HOURS - 12.4) > 1), PV * (abs(HOURS - 12.4) <= 1))],
    ),
    "phases, one of which exports": (
        table({"L1 (W)": (USE - PV) * 4000, "L2 (W)": OTHER * 4000}),
        [(TAKEN + OTHER, FED)],
    ),
    "a plant's hourly readings": (
        table({"P": PV * 4000, "T2m": USE, "Int": NOTHING}).replace("Time", "Power of the PV system: 4\nTime")
        + "\nP: PV system power (W)",
        PLANT,
    ),
    "green button": (
        {"g.xml": green_button({(19, 72, -3): FED, (1, 72, 0): TAKEN, (1, 73, 0): OTHER})},
        METER,
    ),
    "green button with no links": (
        {"g.xml": green_button({(19, 72, -3): FED, (1, 72, 0): TAKEN}, False)},
        METER,
    ),
    "json by meter type": (
        {
            "s.json": json.dumps(
                {
                    "details": {
                        "timeUnit": "QUARTER",
                        "unit": "Wh",
                        "meters": [
                            {"type": kind, "values": records(kwh * 1000)}
                            for kind, kwh in (
                                ("Purchased", TAKEN),
                                ("FeedIn", FED),
                                ("SelfConsumption", PV - FED),
                            )
                        ],
                    }
                }
            )
        },
        METER,
    ),
    "json pairs by flow": (
        {
            "s.json": json.dumps(
                {
                    "unit": "kWh",
                    **{
                        flow: [
                            [time.timestamp() * 1000, value] for time, value in zip(TIMES, kwh, strict=True)
                        ]
                        for flow, kwh in (("import", TAKEN), ("export", FED))
                    },
                }
            )
        },
        METER,
    ),
    "json columns": (
        {
            "s.json": json.dumps(
                {
                    "unix_seconds": [time.timestamp() for time in TIMES],
                    "load_kw": list(4 * USE),
                    "pv_kw": list(4 * PV),
                }
            )
        },
        METER,
    ),
    "json by time": (
        {
            "s.json": json.dumps(
                {"result": {"watts": dict(zip(TIMES.strftime("%F %T"), PV * 4000, strict=True))}}
            )
        },
        PLANT,
    ),
    "json lines": (
        {"s.json": "\n".join(map(json.dumps, records(USE, "interval_start", "kwh", pd.Timestamp.isoformat)))},
        CONSUMER,
    ),
    "json from a start": (
        {
            "s.json": json.dumps(
                {
                    "start": TIMES[0].isoformat(),
                    "resolution": "PT15M",
                    "unit": "kWh",
                    "consumption": list(USE),
                }
            )
        },
        CONSUMER,
    ),
    "json by day": (
        {
            "s.json": json.dumps(
                [
                    {
                        "day": f"{day:%F}",
                        "total": 9.5,
                        "slots": records(USE, "time", "kWh", lambda t: f"{t:%H:%M}")[96 * at : 96 * at + 96],
                    }
                    for at, day in enumerate(TIMES[::96])
                ]
            )
        },
        CONSUMER,
    ),
    "plain xml": (
        {
            "s.xml": '<m unit="kWh">'
            + "".join(f'<r at="{row["date"]}">{row["value"]}</r>' for row in records(USE))
            + "</m>"
        },
        CONSUMER,
    ),
    "paths between plant, battery and grid": (
        table(
            {
                "PV to home kWh": PV - FED,
                "PV to grid kWh": FED,
                "Grid to home kWh": TAKEN,
                "Grid to battery kWh": OTHER * (HOURS < 2),
                "Battery to home kWh": THIRD,
            }
        ),
        [(TAKEN + OTHER * (HOURS < 2), FED)],
    ),
    "a path beside the whole import": (
        table({"Import kWh": TAKEN, "Grid to battery kWh": TAKEN * (HOURS < 2), "Export kWh": FED}),
        METER,
    ),
    "export by night": (
        table({"Bezug kWh": (USE - OTHER).clip(min=0), "Lieferung kWh": (OTHER - USE).clip(min=0)}),
        [((USE - OTHER).clip(min=0), (OTHER - USE).clip(min=0))],
    ),
    "a meter that hardly imports": (
        table({"Meter (W)": (FED - TAKEN * (HOURS > 23)) * 4000, "PV (W)": PV * 4000}),
        [(TAKEN * (HOURS > 23), FED)],
    ),
    "a counter that runs backwards": (counters({"Stand kWh": readings(USE - PV, 7300)}), METER),
    "months of a counter that runs backwards": (
        {
            "m_202305.csv": counters({"Stand kWh": readings(USE - PV, 4000)}, slice(0, 192)),
            "m_202306.csv": counters({"Stand kWh": readings(USE - PV, 4000)}, slice(192, None)),
        },
        METER,
    ),
    "numbered registers": (
        table(
            {
                f"{flow}_{at} kWh": kwh * rows
                for flow, kwh in (("delivered", TAKEN), ("returned", FED))
                for at, rows in enumerate(_SPLIT.values(), 1)
            }
        ),
        METER,
    ),
    "phases by letter": (
        table({f"{at}_act_energy_kwh": USE * share for at, share in zip("abc", (2, 1, 1), strict=True)}),
        [(4 * USE, NOTHING)],
    ),
    "codes for the directions": (
        long("Meter,Dir", {"m1,I": TAKEN, "m1,E": FED, "m3,I": OTHER, "m3,E": NOTHING}),
        METER_AND_OTHER,
    ),
    "a whole site in unknown words": (
        table({"Tüketim kWh": USE, "Üretim kWh": PV, "Çekiş kWh": TAKEN, "Veriş kWh": FED}),
        METER,
    ),
    "a limit beside the flows": (table({"Import kWh": TAKEN, "Export kWh": FED, "Grenze kW": 7}), METER),
    "members named like other things": (
        {
            "Water Lane 3.csv": table({"kWh": USE}),
            "town.csv": table({"School kWh": OTHER, "Kitchen kWh": THIRD}),
        },
        [*TWO, (THIRD, NOTHING)],
    ),
    "use with a remark on production": (
        table({"Verbrauch (bei Teilnahme an der Erzeugung) kWh": USE, "Load with PV kWh": USE}),
        CONSUMER,
    ),
    "downloads known by their meter": (
        {
            f"download ({at}).csv": f"Zählpunkt,{meter}\n" + table({"kWh": kwh}, rows)
            for at, (meter, kwh, rows) in enumerate(
                [("AT01", USE, MAY), ("AT02", OTHER, MAY), ("AT02", OTHER, ~MAY), ("AT01", USE, ~MAY)]
            )
        },
        TWO,
    ),
    "a copy, and a list of members": (
        {
            "miller.csv": table({"kWh": USE}),
            "Copy of miller.csv": table({"kWh": USE}),
            "members.csv": "name,share,flat\nmiller,0.5,1\nbaker,0.5,2\n",
        },
        CONSUMER,
    ),
    "a series in each row": (
        "\n".join(
            ",".join([lead, *map(str, cells)])
            for lead, cells in (("flow,unit", TIMES), ("import,kWh", TAKEN), ("export,kWh", FED))
        ),
        METER,
    ),
    "a row of meters above the header": (
        "Meter ID,AT001,AT002\n" + table({"Usage kWh": USE, "Consumption kWh": OTHER}),
        TWO,
    ),
    "json with a unit for each value": (
        {
            "s.json": json.dumps(
                [
                    row | {"volumeUnit": "kWh", "bonus": row["volume"] / 3}
                    for row in records(USE, value="volume")
                ]
            )
        },
        CONSUMER,
    ),
    "ends before starts": (
        table(
            {
                "To (date)": EDGES[1:].strftime("%F"),
                "From (time)": TIMES.strftime("%R"),
                "From (date)": TIMES.strftime("%F"),
                "kWh": USE,
            },
            times=EDGES[1:],
            clock="%R",
            time="To (time)",
        ),
        CONSUMER,
    ),
    "a counter that rolls over": (counters({"Stand kWh": readings(USE, 99_980) % 100_000}), CONSUMER),
    "a limit on export": (
        table({"Bezug [W]": TAKEN * 4000, "Einspeisung [W]": FED * 4000, "Begrenzung Einspeisung [W]": 4200}),
        METER,
    ),
    "two phases by letter": (
        table({"Active energy kWh (A)": USE, "Active energy kWh (B)": OTHER}),
        [(USE + OTHER, NOTHING)],
    ),
    "a direction in unknown words": (
        table({"kWh": abs(USE - PV), "Direction": np.where(USE > PV, "Ç", "V")}),
        METER,
    ),
    "a code page that is not named": (
        {"s.csv": table({"買電(kWh)": TAKEN, "売電(kWh)": FED}, time="日時").encode("cp932")},
        METER,
    ),
    "html called xls": ({"s.xls": html(table({"Import kWh": TAKEN, "Export kWh": FED}))}, METER),
}
