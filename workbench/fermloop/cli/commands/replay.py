"""``fermloop replay``."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from fermloop.cli import options
from fermloop.cli.soft_sensor_flags import (
    SAMPLE_NAMES,
    EstimatorSettings,
    OdFactor,
    Weight,
    split_settings,
)
from fermloop.cli.table_flags import (
    Density,
    TableFlags,
    folder_for,
    print_result,
    reads_tables,
)


def replay(
    flags: TableFlags,
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="The log, or the several files of one run.")
    ],
    x0: Annotated[
        float | None, Option("--x0", metavar="G/KG", help="The biomass at the first row.")
    ] = None,
    density: Density = None,
    weight: Weight = None,
    samples: Annotated[
        Path | None,
        Option(
            "--samples",
            metavar="FILE",
            help="Offline biomass x or od; prefix its flags' values with 'samples.'.",
        ),
    ] = None,
    od_factor: OdFactor = None,
    calibrate: Annotated[
        bool, Option("--calibrate", help="Fit y_ox, m_ox and x0 to the samples.")
    ] = False,
    calibration: Annotated[
        Path | None,
        Option("--calibration", metavar="FILE", help="Use an earlier calibration.json."),
    ] = None,
    estimator: Annotated[
        str, Option("--estimator", metavar="KIND", help="A built-in kind, or module:Class.")
    ] = "our",
    settings: EstimatorSettings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a log's weight and its our, or o2, co2 and flow, through an estimator.

    Example: fermloop replay log.csv --x0 0.5 --column our=OUR_1 --samples cdw.csv --out replayed
    """
    from fermloop.cli.output import print_table, stdout_guarded
    from fermloop.identification.formatting import ESTIMATE_COLUMNS, estimate_rows
    from fermloop.identification.replay import replay as run

    main_options, second_options = flags.split("samples" if samples else "", SAMPLE_NAMES)
    parameters, offgas = split_settings(settings)
    with folder_for(out, "replay", files[0].stem) as folder, stdout_guarded():
        result = run(
            files,
            x0=x0,
            estimator=estimator,
            parameters=parameters,
            offgas=offgas,
            density=density,
            weight=weight,
            options=main_options,
            samples=samples,
            samples_options=second_options,
            od_factor=od_factor,
            calibrate=calibrate,
            calibration=calibration,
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
