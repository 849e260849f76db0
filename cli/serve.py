"""The command that runs the schedules, the Prefect UI and the desk."""

import logging
from contextlib import ExitStack
from typing import Annotated

import typer

from regimerisk.cli.desk.command import PORT
from regimerisk.cli.hosting.stopping import until_stopped
from regimerisk.cli.options import Config, Home
from regimerisk.cli.output import print_table
from regimerisk.config.errors import InputError

_logger = logging.getLogger("regimerisk")


def serve(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The UI's port on 127.0.0.1; 0 for any free one.")
    ] = 4200,
    deployments: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A prefect.yaml; else the home's, or the shipped one."),
    ] = None,
    config: Config = None,
    home: Home = None,
    desk_port: Annotated[
        int, typer.Option(min=0, max=65535, help="The desk's port; 0 for any free one.")
    ] = PORT,
) -> None:
    """Run the schedules, the Prefect UI and the desk on this machine, until Ctrl-C or SIGTERM."""
    from regimerisk.cli.desk.server import open_desk
    from regimerisk.cli.hosting.serving import open_service
    from regimerisk.config.loading import resolve_home

    folder = resolve_home(home)
    with until_stopped(), ExitStack() as stack:
        service = stack.enter_context(open_service(folder, port, config, deployments))
        print_table(["deployment", "schedule"], service.deployments)
        # The UI's address comes first, since scripts read it from what is printed.
        print(f"\nThe Prefect UI is at {service.address} (Ctrl-C stops it)", flush=True)
        try:
            address = stack.enter_context(open_desk(folder, config, desk_port))
        except InputError as error:
            _logger.warning("The schedules run, but %s; choose another with --desk-port", error)
        else:
            print(f"The desk is at {address}", flush=True)
        service.watch()
