"""`qlr datasets`"""

from typing import TYPE_CHECKING

import click

from qlr_cli._errors import unknown
from qlr_cli.cli.common import say

if TYPE_CHECKING:
    from qlr_cli.system.downloads import Download


def _downloads(*names: str) -> list["Download"]:
    """The data sets and weights of these names, in any case, or else all of them."""
    from qlr_cli.data.datasets import manifests
    from qlr_cli.learned.weights import WEIGHTS

    known = {**manifests(), WEIGHTS.name: WEIGHTS}
    for name in names:
        if name.lower() not in known:
            raise unknown("data set", name, known)
    return [known[name.lower()] for name in names or known]


@click.group(invoke_without_command=True)
@click.pass_context
def datasets(context: click.Context) -> None:
    """List or download the named data sets, and FFDNet's weights."""
    if context.invoked_subcommand is None:
        context.invoke(list_)


@datasets.command("list")
@click.argument("name", required=False)
def list_(name: str | None) -> None:
    """List the data sets, or the files of the one named."""
    if name is None:
        for known in _downloads():
            absent = {entry["file"] for entry in known.absent()}
            here = sum(
                absent.isdisjoint([entry.get("file"), entry.get("damaged", {}).get("file")])
                for entry in known.entries
            )
            state = f"{here}/{len(known.entries)} here"
            click.echo(f"{known.name:<14} {state:>10}  {known.description}")
        return
    [chosen] = _downloads(name)
    click.echo(f"{chosen.description}\n{chosen.credit}")
    for entry in chosen.files():
        click.echo(f"{chosen.folder / entry['file']}  {entry['url']}")
    for entry in chosen.entries:
        if "function" in entry:
            click.echo(f"{entry['name']}  skimage.data.{entry['function']}()")


@datasets.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
def fetch(names: tuple[str, ...]) -> None:
    """Download and check the data sets named, or all of them and the weights."""
    from qlr_cli.data.datasets import Manifest

    for chosen in _downloads(*names):
        chosen.ensure(say)
        kind = "images" if isinstance(chosen, Manifest) else "files"
        place = chosen.folder if chosen.files() else "scikit-image"
        click.echo(f"{chosen.name}: {len(chosen.entries)} {kind} in {place}")
