"""The command that opens the desk."""

import threading
from typing import Annotated

import typer

from regimerisk.cli import running
from regimerisk.cli.hosting.stopping import until_stopped
from regimerisk.cli.options import Config, Home

PORT = 4300


def desk(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Its port on 127.0.0.1; 0 for any free one.")
    ] = PORT,
    demo: Annotated[
        bool, typer.Option("--demo", help="If the home has no warehouse, run the demo first.")
    ] = False,
    config: Config = None,
    home: Home = None,
) -> None:
    """Serve pages to bring a file, see its risk and try a trade, until Ctrl-C or SIGTERM."""
    from regimerisk.config.loading import load_settings, resolve_home
    from regimerisk.sql.warehouse import PUBLISHED_NAME

    folder = resolve_home(home)
    load_settings(folder, config)
    if demo and not (folder / PUBLISHED_NAME).exists():
        running.run(demo=True, config=config, home=home)

    from regimerisk.cli.desk.server import open_desk

    with until_stopped(), open_desk(folder, config, port) as address:
        print(f"The desk is at {address} (Ctrl-C stops it)", flush=True)
        threading.Event().wait()
