"""``fermloop serve``: one service, as its container starts it."""

import typer

from fermloop.cli import serve_component, serve_scheduler


def register(app: typer.Typer) -> None:
    serve = typer.Typer(
        help="Start one service, as its container does.\n\nExample: fermloop serve plant",
        no_args_is_help=True,
    )
    serve.command()(serve_scheduler.scheduler)
    serve.command()(serve_component.plant)
    serve.command()(serve_component.estimator)
    serve.command()(serve_component.controller)
    app.add_typer(serve, name="serve")
