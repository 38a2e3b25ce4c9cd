"""Tells a user at a terminal why a run pauses. A small job at the defaults never compiles."""

import click
from numba.core import event


class Notice(event.Listener):
    """numba calls it when it compiles, and not when it finds a loop in its cache."""

    given = False

    def on_start(self, _: event.Event) -> None:
        if not self.given:
            self.given = True
            click.echo("Compiling for this job, which may take up to a minute ...", err=True)

    def on_end(self, _: event.Event) -> None:
        pass


def announce(ctx: click.Context) -> None:
    ctx.with_resource(event.install_listener("numba:compile", Notice()))
