"""`peerwatt serve`."""

import os
import sys
import webbrowser
from typing import Annotated

import typer

from ..scenarios.bundled import DEFAULT
from . import options, terminal


def serve(
    source: options.Source = DEFAULT,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="Default: 8765, or any free port if that is taken."),
    ] = None,
    host: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Where to listen. Default: this computer, or with --share every address."
        ),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    share: Annotated[
        bool, typer.Option("--share", help="Serve the network, behind a secret token in the printed link.")
    ] = False,
) -> None:
    """Show the market in the browser, with guided lessons."""
    from ..scenarios.loading import load, parse_override
    from ..viz.app import server

    changes = dict(map(parse_override, settings or [])) | ({} if seed is None else {"seed": seed})
    load(source, changes)
    token = server.new_token() if share else None
    with server.listen(("0.0.0.0" if share else "127.0.0.1") if host is None else host, port) as listener:
        private = server.is_private(listener)
        address, *others = server.shared_links(listener, token) if token else [server.address(listener)]
        with terminal.progress_bar("Starting"):
            app = server.build(source, changes, private, token)
        if not private and not share:
            terminal.complain(
                "Whoever can reach this port can run code as you. Use --share, which admits only those "
                "who have its link."
            )
        terminal.say(f"Peerwatt is at {address}", "bold")
        for other in others:
            terminal.say(f"On another network of this computer: {other}")
        if share:
            terminal.say("Whoever has the link can run code as you, so give it only to those you trust.")
        terminal.say("Press Ctrl+C to stop.")
        # Without a desktop, a text browser would take over the terminal.
        if not no_browser and sys.stdout.isatty() and _has_desktop():
            webbrowser.open(address)
        server.run(app, listener)


def _has_desktop() -> bool:
    return sys.platform in ("win32", "darwin") or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
