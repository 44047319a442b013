"""The commands that analyse membrane measurements."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from petersen.cli import options, outputs
from petersen.cli.terminal import print_json, print_table, progress_bar, say

if TYPE_CHECKING:
    from petersen.membranes.logs import Reading

File = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV, xlsx or ODS table.")]
Units = Annotated[
    list[str] | None, typer.Option("--unit", metavar="KIND=UNIT", help="If the header has none: time=min.")
]
Columns = Annotated[list[str] | None, typer.Option("--column", metavar="KIND=NAME", help="Such as volume=Filtrat.")]
Temperature = Annotated[str, typer.Option(metavar="degC", help="Of the permeate, for its viscosity.")]


def _amount(unit: str, about: str) -> object:
    return typer.Option(metavar=unit, help=about)


def _reading(units: list[str] | None, columns: list[str] | None, sheet: str | None, decimal: str | None) -> "Reading":
    stated, named = options.assignments(units, "--unit"), options.assignments(columns, "--column")
    return {"units": stated, "columns": named, "sheet": sheet, "decimal": decimal}


def filtration(
    file: File,
    area: Annotated[str | None, _amount("m2", 'Of the membrane, such as "35.24 cm2".')] = None,
    pressure: Annotated[str | None, _amount("kPa", 'Of a test at constant pressure, such as "0.8 bar".')] = None,
    flux: Annotated[str | None, _amount("LMH", "Of a test at constant flux.")] = None,
    solids: Annotated[str | None, _amount("kg/m3", 'Suspended solids, such as "2090 mg/L".')] = None,
    temperature: Temperature = "20",
    membrane_resistance: Annotated[str | None, _amount("1/m", "If it was measured; else it is fitted.")] = None,
    units: Units = None,
    columns: Columns = None,
    sheet: options.SheetName = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    plot: options.Picture = None,
    force: options.Force = False,
) -> None:
    """Fit and rank the blocking laws and the cake model on a log of volume, mass, flux or TMP."""
    from petersen.membranes import analyse_filtration

    outputs.claim(force, plot)
    with progress_bar("fitting"):
        found = analyse_filtration(
            file,
            area=area,
            pressure=pressure,
            flux=flux,
            solids=solids,
            temperature=temperature,
            membrane_resistance=membrane_resistance,
            **_reading(units, columns, sheet, decimal),
        )
    if as_json:
        fits = {name: fit.to_dict() for name, fit in found.fits.items()}
        alpha = {"alpha" if found.solids else "alpha_times_solids": found.alpha}
        free = found.free.to_dict() if found.free else None
        print_json(
            {
                "best": found.best,
                **alpha,
                "aic_above_best": found.aic_above_best,
                "fits": fits,
                "free": free,
                "notes": found.notes,
            }
        )
    else:
        above = found.aic_above_best
        rows = [(n, above[n], ", ".join(f"{k} = {v:.4g}" for k, v in f.values.items())) for n, f in found.fits.items()]
        print_table(["law", "AIC above the best", "estimates, in SI units"], rows)
        if found.free:
            low, high = found.free.intervals["n"]
            say(f"Hermia's exponent: {found.free.values['n']:.3g} (95 %: {low:.3g} to {high:.3g})")
        what = "specific resistance, m/kg" if found.solids else "specific resistance times solids (see --solids), 1/m2"
        say("{}: {:.4g} (95 %: {:.4g} to {:.4g})".format(what, *found.alpha))
    outputs.write(plot, found.plot, quiet=as_json)


def critical_flux(
    file: File,
    threshold: Annotated[str, _amount("kPa/min", "The rise of TMP that counts; its unit is assumed.")] = "0.5 kPa/min",
    tolerance: Annotated[float, typer.Option(min=0, help="The relative scatter of the flux within a step.")] = 0.03,
    units: Units = None,
    columns: Columns = None,
    sheet: options.SheetName = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    plot: options.Picture = None,
    force: options.Force = False,
) -> None:
    """Find the critical flux in a log of time, flux and TMP."""
    from petersen import membranes

    outputs.claim(force, plot)
    found = membranes.critical_flux(file, threshold, tolerance, **_reading(units, columns, sheet, decimal))
    if as_json:
        steps = [step._asdict() for step in found.steps]
        print_json({"critical_flux": found.critical, "threshold": found.threshold, "steps": steps})
    else:
        print_table(["flux, L/(m2 h)", "mean TMP, kPa", "dTMP/dt, kPa/min"], found.steps)
        verdict = "not reached" if found.critical is None else f"{found.critical:.4g} L/(m2 h)"
        say(f"critical flux, the first step at {found.threshold:g} kPa/min or more: {verdict}")
    outputs.write(plot, found.plot, quiet=as_json)


def resistances(
    pressure: Annotated[str, _amount("kPa", "Of all three measurements.")],
    clean: Annotated[str, _amount("LMH", "The flux of water through the new membrane.")],
    fouled: Annotated[str, _amount("LMH", "The flux of sludge at the end of the test.")],
    rinsed: Annotated[str, _amount("LMH", "The flux of water once the cake is rinsed off.")],
    temperature: Temperature = "20",
) -> None:
    """Split the resistance into membrane, cake and irreversible fouling."""
    from petersen.membranes import split_resistances

    found = split_resistances(pressure, clean, fouled, rinsed, temperature)
    print_table(["", "1/m", "%"], [(name, r, 100 * r / sum(found)) for name, r in found._asdict().items()])


def uap(
    protein: Annotated[float, typer.Option(min=0, metavar="mg/L", help="Net of the reference batch.")],
    polysaccharide: Annotated[float, typer.Option(min=0, metavar="mg/L", help="Net of the reference batch.")],
    bap: Annotated[float | None, typer.Option(min=0, metavar="mg/L", help="As COD, for the UAP/SMP index.")] = None,
) -> None:
    """Work out UAP as COD, and its share of the SMP."""
    from petersen.membranes import uap_as_cod, uap_index

    cod = uap_as_cod(protein, polysaccharide)
    say(f"UAP: {cod:.4g} mg COD/L")
    if bap is not None and cod + bap > 0:
        say(f"UAP/SMP: {uap_index(cod, bap):.4g}")


def correlate(
    file: File,
    by: Annotated[str | None, typer.Option(metavar="COLUMN", help="One matrix for each value of this column.")] = None,
    sheet: options.SheetName = None,
    decimal: options.Decimal = None,
) -> None:
    """Correlate a table's columns, such as alpha with the sludge's properties."""
    from petersen import membranes

    for label, found in membranes.correlate(file, by, sheet, decimal).items():
        cells = [
            [f"{r:6.3f}{'*' if p < 0.05 else ''}" for r, p in zip(*row, strict=True)]
            for row in zip(found.r.tolist(), found.p.tolist(), strict=True)
        ]
        rows = [[name, *row] for name, row in zip(found.names, cells, strict=True)]
        print_table(["", *found.names], rows, f"{label or file.name}: {found.rows} rows; * p < 0.05")


def network(
    file: File,
    target: Annotated[str, typer.Option(metavar="COLUMN", help="What to predict, such as the critical flux.")],
    inputs: Annotated[
        list[str] | None, typer.Option("--input", metavar="COLUMN", help="By default, all others.")
    ] = None,
    hidden: Annotated[int, typer.Option(min=1, max=100, help="Neurons in the hidden layer.")] = 4,
    predict: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of new cases.")] = None,
    seed: options.Seed = 0,
    sheet: options.SheetName = None,
    decimal: options.Decimal = None,
) -> None:
    """Train a small neural network on your table, and compare it with a linear model."""
    from petersen.membranes import train_network

    found = train_network(file, target, options.listed(inputs), hidden, seed, sheet, decimal)
    print_table(["model", "cross-validated error"], found.errors.items(), f"{found.rows} rows")
    say(f"inputs: {', '.join(found.inputs)}")
    if predict:
        print_table(["case", target], enumerate(found.predict(predict).tolist(), 1))
