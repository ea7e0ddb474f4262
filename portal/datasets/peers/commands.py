import click

from portal.datasets.peers import operations, syncing
from portal.models import COMMAND_LINE
from portal.support.commands import in_portal
from portal.support.errors import Unavailable
from portal.support.text import counted


@click.group()
def peer() -> None:
    """Offer the data sets of other installations."""


@peer.command()
@click.argument("name")
@click.argument("url")
@in_portal
def add(name: str, url: str) -> str:
    """Register another installation by its base URL, and read its catalogue."""
    added = operations.add_peer(COMMAND_LINE, name, url)
    if fault := syncing.sync_peer(added):
        click.echo(f"{fault} It is asked again every few minutes.", err=True)
    return f"Added the peer {added.name}."


@peer.command()
@in_portal
def sync() -> str:
    """Read every peer's catalogue now, as the worker does by itself."""
    peers = operations.all_peers()
    if faults := [*filter(None, map(syncing.sync_peer, peers))]:
        raise Unavailable(" ".join(faults))
    return f"Read the catalogue of {counted(len(peers), 'peer')}."


@peer.command()
@click.argument("name")
@in_portal
def remove(name: str) -> str:
    """Stop offering a peer's data sets."""
    operations.remove_peer(COMMAND_LINE, operations.peer_named(name))
    return f"Removed the peer {name}."
