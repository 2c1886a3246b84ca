"""``fermloop replay``."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from fermloop.cli import options
from fermloop.cli.table_flags import (
    Density,
    File,
    TableFlags,
    folder_for,
    print_result,
    reads_tables,
)


def replay(
    flags: TableFlags,
    file: File,
    x0: Annotated[
        float | None, Option("--x0", metavar="G/KG", help="The biomass at the first row.")
    ] = None,
    density: Density = None,
    weight: Annotated[
        float | None, Option("--weight", metavar="KG", help="A constant weight, if none is logged.")
    ] = None,
    samples: Annotated[
        Path | None,
        Option(
            "--samples",
            metavar="FILE",
            help="Offline biomass x; prefix its flags' values with 'samples.'.",
        ),
    ] = None,
    calibrate: Annotated[
        bool, Option("--calibrate", help="Fit y_ox and m_ox to the samples.")
    ] = False,
    estimator: Annotated[
        str, Option("--estimator", metavar="KIND", help="A built-in kind, or module:Class.")
    ] = "our",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="An estimator's parameter, such as y_ox=0.8."),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a log's time, our and weight (or volume) columns through an estimator.

    Example: fermloop replay log.csv --x0 0.5 --column our=OUR_1 --samples cdw.csv --out replayed
    """
    from fermloop.cli.output import print_table, stdout_guarded
    from fermloop.identification.formatting import ESTIMATE_COLUMNS, estimate_rows
    from fermloop.identification.replay import replay as run

    main_options, second_options = flags.split("samples" if samples else "", ["x"])
    given = options.parse_settings(settings)
    with folder_for(out, "replay", file.stem) as folder, stdout_guarded():
        result = run(
            file,
            x0=x0,
            estimator=estimator,
            parameters={key.removeprefix("estimator."): value for key, value in given.items()},
            density=density,
            weight=weight,
            options=main_options,
            samples=samples,
            samples_options=second_options,
            calibrate=calibrate,
            out=folder,
            overwrite=overwrite,
        )

    def describe() -> None:
        print_table(("figure", "value"), result.kpis.items())
        if result.calibration:
            print_table(ESTIMATE_COLUMNS, estimate_rows(result.calibration))

    print_result(result, as_json, describe)


def register(app: typer.Typer) -> None:
    app.command()(reads_tables(replay))
