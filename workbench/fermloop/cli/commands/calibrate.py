"""``fermloop calibrate``."""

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
from fermloop.cli.table_flags import Density, TableFlags, folder_for, print_result, reads_tables
from fermloop.core.errors import InputError


def calibrate(
    flags: TableFlags,
    runs: Annotated[
        list[Path], Argument(metavar="RUN...", help="A log file or a folder for each run.")
    ],
    samples: Annotated[
        list[str],
        Option(
            "--samples",
            metavar="FILE",
            help="Offline biomass: a file for each log, or its name in the folders.",
        ),
    ],
    log: Annotated[
        list[str] | None,
        Option("--log", metavar="NAME", help="A log's name in the folders, which may hold a *."),
    ] = None,
    density: Density = None,
    weight: Weight = None,
    od_factor: OdFactor = None,
    settings: EstimatorSettings = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit the soft sensor to the offline samples of several runs, and test it on each.

    Example: fermloop calibrate run1 run2 run3 --log online.csv --samples cdw.csv --out calibrated
    """
    from fermloop.cli.output import print_table, stdout_guarded
    from fermloop.identification.calibrate import calibrate as run
    from fermloop.identification.formatting import ESTIMATE_COLUMNS, estimate_rows, score_table
    from fermloop.identification.logged_run import RunFiles

    if len(samples) != len(runs) and not (log and len(samples) == 1):
        cause = f"has {len(samples)} for {len(runs)} runs"
        hint = "Give one for each log, or give folders with --log NAME and one name of samples."
        raise InputError(cause, hint, where="--samples")
    main_options, second_options = flags.split("samples", SAMPLE_NAMES)
    parameters, offgas = split_settings(settings)
    files = []
    for path, name in zip(runs, samples * (len(runs) // len(samples)), strict=True):
        if path.is_dir() != bool(log):
            cause = "is not a folder" if log else "is a folder"
            raise InputError(cause, "Give folders with --log NAME, or else files.", where=str(path))
        files.append(
            RunFiles(
                [_find(path, each) for each in log] if log else path,
                _find(path, name) if log else name,
                options=main_options,
                samples_options=second_options,
                weight=weight,
                name=path.resolve().name if log else "",
            )
        )
    with folder_for(out, "calibrate", runs[0].stem) as folder, stdout_guarded():
        result = run(
            files,
            parameters=parameters,
            offgas=offgas,
            density=density,
            od_factor=od_factor,
            out=folder,
            overwrite=overwrite,
        )

    def describe() -> None:
        print_table(ESTIMATE_COLUMNS, estimate_rows(result.estimates))
        print_table(*score_table(result.runs))

    print_result(result, as_json, describe)


def _find(folder: Path, name: str) -> Path:
    if "*" not in name:
        return folder / name
    found = [path for path in folder.iterdir() if path.match(name)]
    if len(found) != 1:
        cause = f"has {len(found)} files that match '{name}'"
        raise InputError(cause, "Give a name that matches one.", where=str(folder))
    return found[0]


def register(app: typer.Typer) -> None:
    app.command()(reads_tables(calibrate))
