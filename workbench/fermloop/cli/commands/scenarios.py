"""``fermloop list``, ``check`` and ``new``."""

from pathlib import Path
from typing import Annotated

import typer

from fermloop.cli import options
from fermloop.core import builtin
from fermloop.core.errors import InputError, suggest


def list_builtin(as_json: options.Json = False) -> None:
    """Show the built-in scenarios, models, laws and estimators.

    Example: fermloop list --json
    """
    from fermloop.cli.output import print_json, print_table
    from fermloop.controller.law import LAWS
    from fermloop.estimator.estimator import ESTIMATORS
    from fermloop.scenario.document import read_document

    scenarios = {}
    for name in builtin.scenario_names():
        data = read_document(builtin.SCENARIOS / f"{name}.yaml")[0]
        controllers = list(data.get("controllers", ()))
        scenarios[name] = {"description": data.get("description", ""), "controllers": controllers}
    laws, estimators = LAWS.summaries(), ESTIMATORS.summaries()
    models = builtin.model_names()
    if as_json:
        print_json(
            {"scenarios": scenarios, "models": models, "laws": laws, "estimators": estimators}
        )
        return
    rows = [(name, s["description"], ", ".join(s["controllers"])) for name, s in scenarios.items()]
    print_table(("scenario", "what it is", "controllers"), rows)
    print_table(("law", "what it is"), laws.items())
    print_table(("estimator", "what it is"), estimators.items())
    print(f"models: {', '.join(models)}")


def check(
    scenario: options.ScenarioName,
    controller: options.ControllerName = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Check a scenario, with each of its controllers, without running it.

    Example: fermloop check my-batch.yaml
    """
    from fermloop.cli.output import print_json, print_table, stdout_guarded
    from fermloop.cli.scenario_warnings import scenario_warnings
    from fermloop.running.checking import check_scenario
    from fermloop.ui.report.tables import wiring_table

    checked = options.scenario_from(scenario, controller, settings)
    with stdout_guarded():
        ports, notes = check_scenario(checked, every_controller=controller is None)
        notes += scenario_warnings(checked)
    if as_json:
        signals = {port.name: port.unit for port in ports}
        loops = {
            name: {
                "law": loop.law_name,
                "measure": loop.measure,
                "follows": loop.follows,
                "actuators": list(loop.actuators),
            }
            for name, loop in checked.control_loops.items()
        }
        facts = {"steps": checked.steps, "signals": signals, "loops": loops, "notes": notes}
        print_json({"valid": True} | facts)
        return
    if (wiring := wiring_table(checked)).rows:
        print_table([column.lower() for column in wiring.columns], wiring.rows)
    print(f"{scenario} is valid: {checked.steps:,} steps, {len(ports)} signals", *notes, sep="\n")


def new(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in scenario.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: SCENARIO.yaml, here.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a commented copy of a built-in scenario to edit.

    Example: fermloop new fedbatch --out my-batch.yaml
    """
    if scenario not in builtin.scenario_names():
        hint = suggest(scenario, builtin.scenario_names())
        raise InputError(f"no built-in scenario is named '{scenario}'", hint)
    out = out or Path(f"{scenario}.yaml")
    try:
        with out.open("wb" if overwrite else "xb") as file:
            file.write((builtin.SCENARIOS / f"{scenario}.yaml").read_bytes())
    except FileExistsError:
        hint = "Choose another --out, or add --overwrite."
        raise InputError("already exists", hint, where=str(out)) from None
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", where=str(out)) from None
    print(f"Wrote {out}. Edit it, then: fermloop run {out}")


def register(app: typer.Typer) -> None:
    app.command("list")(list_builtin)
    app.command()(check)
    app.command()(new)
