"""``fermloop identify``."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from fermloop.cli import options
from fermloop.cli.table_flags import File, TableFlags, folder_for, print_result, reads_tables


def identify(
    flags: TableFlags,
    file: File,
    order: Annotated[int, Option("--order", metavar="N", help="The number of poles, 1 to 6.")] = 1,
    zeros: Annotated[
        int | None, Option("--zeros", metavar="N", help="Default: one fewer than the poles.")
    ] = None,
    delay: Annotated[bool, Option("--delay", help="Fit a dead time too.")] = False,
    step: Annotated[
        float | None,
        Option("--step", metavar="SIZE", help="The input's change, if the table does not show it."),
    ] = None,
    step_at: Annotated[
        str | None,
        Option("--step-at", metavar="TIME", help="The step's time. Default: the first row."),
    ] = None,
    baseline: Annotated[
        Path | None,
        Option("--baseline", metavar="FILE", help="A run without the step, to subtract."),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit a transfer function to a step test's time, input and output columns.

    Example: fermloop identify step.csv --order 1 --delay --column output=pO2 --out model
    """
    from dataclasses import replace

    from fermloop.cli.output import print_table
    from fermloop.identification.formatting import ESTIMATE_COLUMNS, estimate_rows, formula, roots
    from fermloop.identification.identify import identify as run

    main_options, second_options = flags.split("baseline" if baseline else "", ())
    # The baseline is the same kind of export, unless its own flags say otherwise.
    second_options = replace(
        second_options,
        columns={n: h for n, h in main_options.columns.items() if n != "input"}
        | dict(second_options.columns),
        units={n: u for n, u in main_options.units.items() if n != "input"}
        | dict(second_options.units),
    )
    with folder_for(out, "identify", file.stem) as folder:
        model = run(
            file,
            order=order,
            zeros=zeros,
            delay=delay,
            step=step,
            step_at=step_at,
            options=main_options,
            baseline=baseline,
            baseline_options=second_options,
            out=folder,
            overwrite=overwrite,
        )

    def describe() -> None:
        print(formula(model))
        print(f"gain {model.gain:.4g}; poles {roots(model.poles)}; zeros {roots(model.zeros)}")
        print(f"fit {model.fit_percent:.1f} %, RMSE {model.rmse:.4g}\n")
        print_table(ESTIMATE_COLUMNS, estimate_rows(model.parameters))

    print_result(model, as_json, describe)


def register(app: typer.Typer) -> None:
    app.command()(reads_tables(identify))
