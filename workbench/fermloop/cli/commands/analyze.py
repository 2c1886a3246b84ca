"""``fermloop analyze``."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from fermloop.cli import options, output


def analyze(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", help="A built-in name, a file, a run folder, or an FMU.")
    ],
    loop: Annotated[
        str | None,
        Option("--loop", metavar="NAME", help="The loop to analyse, with the others closed."),
    ] = None,
    controller: options.ControllerName = None,
    settings: options.Settings = None,
    at: Annotated[
        list[str] | None,
        Option("--at", metavar="TIME", help="Linearise at this time of the run, as in 4h."),
    ] = None,
    over: Annotated[
        str | None,
        Option(
            "--over", metavar="INPUT", help="The branch diagram's input. Default: the actuator."
        ),
    ] = None,
    span: Annotated[
        tuple[float, float] | None,
        Option("--range", metavar="LOW HIGH", help="That input's range. Default: its limits."),
    ] = None,
    rule: Annotated[
        str | None,
        Option("--rule", metavar="imc|simc|zn|zn-pi", help="Put this rule's PID in the loop."),
    ] = None,
    lam: Annotated[
        str | None,
        Option("--lambda", metavar="TIME", help="The closed-loop time constant of imc and simc."),
    ] = None,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Write the plots and the scenario here.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find steady states and branches, the loop's margins and step figures, and PID settings.

    Example: fermloop analyze haldane-delay --out delay
    """
    from fermloop.analysis import summary
    from fermloop.analysis.analyze import analyze

    with output.stdout_guarded():
        analysis = analyze(
            scenario,
            loop=loop,
            controller=controller,
            set=options.parse_settings(settings),
            at=at or (),
            over=over,
            span=span,
            rule=rule,
            lam=lam,
            out=out,
            overwrite=overwrite,
        )
    if as_json:
        output.print_json(summary.as_data(analysis))
        return
    for table in summary.plant_tables(analysis) + summary.loop_tables(analysis):
        print(table.title)
        output.print_table(table.columns, table.rows)
    for note in analysis.notes:
        print(f"note: {note}")
    print(f"Plots: {out / 'report.html'}" if out else "Add --out DIR for the plots.")


def register(app: typer.Typer) -> None:
    app.command()(analyze)
