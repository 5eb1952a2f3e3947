"""The desk in ORE's American Monte Carlo engine, on a quarterly grid, with the same model.

ORE has its own copy of QuantLib, so it runs in another interpreter: `pip install open-source-risk-engine` there.
"""

import subprocess
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from benchmarks.rates import desk

PATHS = 5_000
CURRENCIES = list(desk.ZERO_RATES)
RUN = """
import sys, time, ORE
begun, parameters = time.process_time(), ORE.Parameters()
parameters.fromFile(sys.argv[1])
application = ORE.OREApp(parameters, False)
application.run()
print(time.process_time() - begun)
sys.exit("\\n".join(line for line in application.getErrors() if '"Error"' in line) or None)
"""
Tree = dict[str, Any]  # a list repeats its tag, "@name" is an attribute, and "" is the text


def figures(rows: pd.DataFrame, python: str, seed: int) -> tuple[desk.Figures, float]:
    """With the CPU seconds that ORE took, not counting its import."""
    with tempfile.TemporaryDirectory() as name:
        taken = _run(rows, python, seed, Path(name))
        profile = pd.read_csv(Path(name) / "out" / "exposure_nettingset_NS1.csv")
    # The midpoint rule steps over the jumps on payment dates, so it is closer to the truth than ORE's own CVA.
    times, (positive, negative) = np.array([*map(desk.years, desk.MIDWAY)]), profile[["EPE", "ENE"]][1::2].to_numpy().T
    found = desk.Figures(positive, *desk.adjustments(times, np.full(len(times), 0.5), positive, negative))
    return found, taken


def seconds(rows: pd.DataFrame, python: str) -> float:
    """For the exposure, CVA and DVA of every netting set."""
    with tempfile.TemporaryDirectory() as name:
        return _run(rows, python, 42, Path(name))


def _run(rows: pd.DataFrame, python: str, seed: int, folder: Path) -> float:
    trees = {"Portfolio": {"Trade": [_trade(row) for row in rows.to_dict("records")]}} | _market()
    sets = [_words(f"NettingSetId={name} ActiveCSAFlag=false") for name in rows["netting_set"].unique()]
    trees |= {"NettingSetDefinitions": {"NettingSet": sets}, "Simulation": _simulation(seed), "ORE": _job(folder)}
    for tag, tree in trees.items():
        _write(folder / f"{tag}.xml", tag, tree)
    _write(folder / "today.xml", "PricingEngines", _engine("DiscountedCashflows", "DiscountingSwapEngine"))
    _write(folder / "amc.xml", "PricingEngines", _engine("CrossAssetModel", "AMC", _regression(seed)))
    (folder / "quotes.txt").write_text("".join(f"{desk.TODAY:%Y-%m-%d} {k} {v}\n" for k, v in _quotes().items()))
    (folder / "fixings.txt").touch()
    done = subprocess.run([python, "-c", RUN, folder / "ORE.xml"], check=True, stdout=subprocess.PIPE, text=True)
    return float(done.stdout.split()[-1])


def _write(path: Path, tag: str, tree: Tree) -> None:
    def fill(element: ElementTree.Element, content: Any) -> ElementTree.Element:
        for key, value in (content if isinstance(content, dict) else {"": content}).items():
            if not key:
                element.text = str(value)
            elif key[0] == "@":
                element.set(key[1:], value)
            else:
                for each in value if isinstance(value, list) else [value]:
                    fill(ElementTree.SubElement(element, key), each)
        return element

    ElementTree.ElementTree(fill(ElementTree.Element(tag), tree)).write(path, short_empty_elements=False)


def _words(text: str) -> Tree:
    """From `Tag=value` pairs."""
    return dict(pair.split("=") for pair in text.split())


def _parameters(text: str, **more: Any) -> Tree:
    return {"Parameter": [{"@name": name, "": value} for name, value in (_words(text) | more).items()]}


def _trade(row: dict[Any, Any]) -> Tree:
    def leg(kind: str, tenor: str, pays: bool, terms: Tree) -> Tree:
        rules = f"StartDate={row['start']} EndDate={row['end']} Tenor={tenor} Calendar=NullCalendar Rule=Backward"
        plain = f"LegType={kind} Payer={pays} Currency={row['currency']} DayCounter=A365F PaymentConvention=U"
        schedule = {"Rules": _words(f"{rules} Convention=U TermConvention=U")}
        notionals = {"Notional": row["notional"]}
        return _words(plain) | {"Notionals": notionals, "ScheduleData": schedule, f"{kind}LegData": terms}

    fixed = leg("Fixed", "1Y", row["side"] == "pay", {"Rates": {"Rate": row["rate"]}})
    floating = leg("Floating", "6M", row["side"] != "pay", _words(f"Index={row['currency']}-TERM-6M FixingDays=0"))
    envelope = _words(f"CounterParty=CPTY NettingSetId={row['netting_set']}")
    return {"@id": row["id"], "TradeType": "Swap", "Envelope": envelope, "SwapData": {"LegData": [fixed, floating]}}


def _quotes() -> dict[str, float]:
    """The vols are not used, but the model's builder asks for them."""
    quotes = {"FX/RATE/EUR/USD": desk.SPOT, "FX_OPTION/RATE_LNVOL/EUR/USD/1Y/ATM": desk.FX_VOL}
    for name, rates in desk.ZERO_RATES.items():
        quotes |= {f"ZERO/RATE/{name}/{name}/A365/{d}D": rate for d, rate in zip(desk.PILLARS, rates, strict=True)}
        quotes[f"SWAPTION/RATE_NVOL/{name}/1Y/1Y/ATM"] = desk.SIGMAS[name]
    for party, hazard in desk.HAZARDS.items():
        quotes |= {f"HAZARD_RATE/RATE/{party}/SR/USD/{tenor}": hazard for tenor in ("1Y", "50Y")}
        quotes[f"RECOVERY_RATE/RATE/{party}/SR/USD"] = desk.RECOVERY
    return quotes


def _market() -> dict[str, Tree]:
    def each(template: str, names: Any = CURRENCIES) -> list[Tree]:
        return [_words(template.replace("$", name)) for name in names]

    def quoted(prefix: str) -> Tree:
        return {"Quotes": {"Quote": [name for name in _quotes() if name.startswith(prefix)]}}

    def mapped(tag: str, template: str, names: Any = CURRENCIES) -> Tree:
        return {"@id": "default", tag: each(template, names)}

    conventions = {
        "Zero": _words(
            "Id=ZERO TenorBased=true DayCounter=A365 Compounding=Continuous TenorCalendar=NullCalendar SpotLag=0 "
            "SpotCalendar=NullCalendar RollConvention=U"
        ),
        "CDS": _words(
            "Id=CDS SettlementDays=0 Calendar=NullCalendar Frequency=Quarterly PaymentConvention=U Rule=Forward "
            "DayCounter=A365 SettlesAccrual=true PaysAtDefaultTime=true"
        ),
        "IborIndex": each(
            "Id=$-TERM-6M FixingCalendar=NullCalendar DayCounter=A365 SettlementDays=0 BusinessDayConvention=U "
            "EndOfMonth=false"
        ),
        "Swap": each(
            "Id=$-SWAP FixedCalendar=NullCalendar FixedFrequency=Annual FixedConvention=U FixedDayCounter=A365 "
            "Index=$-TERM-6M"
        ),
        "SwapIndex": each("Id=$-CMS-1Y Conventions=$-SWAP"),
        "FX": _words("Id=EUR-USD-FX SpotDays=0 SourceCurrency=EUR TargetCurrency=USD PointsFactor=1"),
    }
    yields = each("CurveId=$ CurveDescription= Currency=$ DiscountCurve= InterpolationMethod=LogLinear")
    for curve in yields:
        curve["Segments"] = {"Direct": _words("Type=Zero Conventions=ZERO") | quoted(f"ZERO/RATE/{curve['CurveId']}")}
    credits = each(
        "CurveId=$ CurveDescription= Currency=USD Type=HazardRate DiscountCurve= DayCounter=A365 Conventions=CDS "
        "RecoveryRate=RECOVERY_RATE/RATE/$/SR/USD",
        desk.HAZARDS,
    )
    swaptions = each(
        "CurveId=$ CurveDescription= Dimension=ATM VolatilityType=Normal Extrapolation=Flat DayCounter=A365 "
        "Calendar=NullCalendar BusinessDayConvention=F OptionTenors=1Y SwapTenors=1Y ShortSwapIndexBase=$-CMS-1Y "
        "SwapIndexBase=$-CMS-1Y"
    )
    options = _words("CurveId=EURUSD CurveDescription= Dimension=ATM Expiries=1Y FXSpotID=FX/EUR/USD")
    curves = {
        "YieldCurves": {"YieldCurve": yields},
        "DefaultCurves": {"DefaultCurve": [c | quoted(f"HAZARD_RATE/RATE/{c['CurveId']}") for c in credits]},
        "SwaptionVolatilities": {"SwaptionVolatility": swaptions},
        "FXVolatilities": {"FXVolatility": options},
    }
    today = {
        "Configuration": {"@id": "default"},
        "DiscountingCurves": mapped("DiscountingCurve", "@currency=$ =Yield/$/$"),
        "IndexForwardingCurves": mapped("Index", "@name=$-TERM-6M =Yield/$/$"),
        "SwapIndexCurves": mapped("SwapIndex", "@name=$-CMS-1Y Discounting=$-TERM-6M"),
        "SwaptionVolatilities": mapped("SwaptionVolatility", "@key=$ =SwaptionVolatility/$/$"),
        "FxSpots": mapped("FxSpot", "@pair=$USD =FX/$/USD", ["EUR"]),
        "FxVolatilities": mapped("FxVolatility", "@pair=$USD =FXVolatility/$/USD/$USD", ["EUR"]),
        "DefaultCurves": mapped("DefaultCurve", "@name=$ =Default/USD/$", desk.HAZARDS),
    }
    return {"Conventions": conventions, "CurveConfiguration": curves, "TodaysMarket": today}


def _simulation(seed: int) -> Tree:
    constant, currencies = "Calibrate=N ParamType=Constant TimeGrid= InitialValue=", {"Currency": CURRENCIES}
    rates = [
        _words(f"@ccy={name} CalibrationType=None")
        | {"Volatility": _words(f"{constant}{desk.SIGMAS[name]} VolatilityType=HullWhite")}
        | {"Reversion": _words(f"{constant}{desk.REVERSIONS[name]} ReversionType=HullWhite")}
        | {"ParameterTransformation": _words("ShiftHorizon=0 Scaling=1")}
        for name in CURRENCIES
    ]
    fx = _words("@foreignCcy=EUR DomesticCcy=USD CalibrationType=None")
    fx |= {"Sigma": _words(f"{constant}{desk.FX_VOL}"), "CalibrationOptions": _words("Expiries=1Y Strikes=")}
    factor = {"USD": "IR:USD", "EUR": "IR:EUR", "EURUSD": "FX:EURUSD"}
    links = [{"@factor1": factor[a], "@factor2": factor[b], "": value} for (a, b), value in desk.CORRELATIONS.items()]
    grid = ",".join(f"{(desk.day(months) - desk.TODAY).days}D" for months in desk.QUARTERS)
    paths = f"Grid={grid} Samples={PATHS} Seed={seed} Sequence=SobolBrownianBridge Scenario=Simple"
    model = _words("DomesticCcy=USD BootstrapTolerance=1e-4 Measure=LGM Discretization=Exact") | {
        "Currencies": currencies,
        "InterestRateModels": {"LGM": rates},
        "ForeignExchangeModels": {"CrossCcyLGM": fx},
        "InstantaneousCorrelations": {"Correlation": links},
    }
    tenors = "Tenors=3M,6M,1Y,2Y,3Y,4Y,5Y,7Y,10Y,12Y,15Y,20Y Interpolation=LogLinear Extrapolation=Y"
    market = {
        "BaseCurrency": "USD",
        "Currencies": currencies,
        "FxRates": {"CurrencyPairs": {"CurrencyPair": "EURUSD"}},
        "YieldCurves": {"Configuration": _words(tenors)},
        "Indices": {"Index": [f"{name}-TERM-6M" for name in CURRENCIES]},
        "DefaultCurves": _words("Names= Tenors=1Y"),
        "AggregationScenarioDataCurrencies": currencies,
        "AggregationScenarioDataIndices": {"Index": "USD-TERM-6M"},
    }
    return {"Parameters": _words(f"{paths} Calendar=NullCalendar DayCounter=A365"), "CrossAssetModel": model} | {
        "Market": market
    }


def _engine(model: str, engine: str, parameters: str = "") -> Tree:
    product = _words(f"@type=Swap Model={model} ModelParameters= Engine={engine}")
    return {"Product": product | {"EngineParameters": _parameters(parameters)}}


def _regression(seed: int) -> str:
    return (
        f"Training.Sequence=SobolBrownianBridge Training.Seed={seed + 1} Training.Samples={PATHS} "
        "Training.BasisFunction=Monomial Training.BasisFunctionOrder=2 Pricing.Sequence=SobolBrownianBridge "
        f"Pricing.Seed={seed + 2} Pricing.Samples=0 BrownianBridgeOrdering=Steps SobolDirectionIntegers=JoeKuoD7 "
        "MinObsDate=true RegressionOnExerciseOnly=false"
    )


def _job(folder: Path) -> Tree:
    setup = (
        f"asofDate={desk.TODAY:%Y-%m-%d} logFile=log.txt logMask=7 marketDataFile=quotes.txt "
        "fixingDataFile=fixings.txt "
        "implyTodaysFixings=Y curveConfigFile=CurveConfiguration.xml conventionsFile=Conventions.xml "
        "marketConfigFile=TodaysMarket.xml pricingEnginesFile=today.xml portfolioFile=Portfolio.xml "
        "observationModel=Disable nThreads=1"
    )
    analytics = {
        "simulation": "simulationConfigFile=Simulation.xml pricingEnginesFile=today.xml amc=Y amcTradeTypes=Swap "
        "amcPricingEnginesFile=amc.xml",
        "xva": "csaFile=NettingSetDefinitions.xml exposureProfiles=Y exposureProfilesByTrade=N quantile=0.99 "
        "calculationType=Symmetric allocationMethod=None cva=Y dva=Y dvaName=bank",
    }
    steps = [{"@type": kind} | _parameters(f"active=Y baseCurrency=USD {text}") for kind, text in analytics.items()]
    return {
        "Setup": _parameters(setup, inputPath=folder, outputPath=folder / "out"),
        "Markets": _parameters("lgmcalibration=default fxcalibration=default pricing=default simulation=default"),
        "Analytics": {"Analytic": steps},
    }
