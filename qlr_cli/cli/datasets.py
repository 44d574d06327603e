"""`qlr datasets`"""

import click

from qlr_cli.cli.common import say


@click.group(invoke_without_command=True)
@click.pass_context
def datasets(context: click.Context) -> None:
    """List or download the named data sets."""
    if context.invoked_subcommand is None:
        context.invoke(list_)


@datasets.command("list")
@click.argument("name", required=False)
def list_(name: str | None) -> None:
    """List the data sets, or the files of the one named."""
    from qlr_cli.data.datasets import manifest, manifests

    if name is None:
        for known in manifests().values():
            absent = {image["file"] for image in known.absent()}
            here = sum(
                absent.isdisjoint([image.get("file"), image.get("damaged", {}).get("file")])
                for image in known.images
            )
            state = f"{here}/{len(known.images)} here"
            click.echo(f"{known.name:<14} {state:>10}  {known.description}")
        return
    chosen = manifest(name)
    click.echo(f"{chosen.description}\n{chosen.credit}")
    for entry in chosen.files():
        click.echo(f"{chosen.folder / entry['file']}  {entry['url']}")
    for image in chosen.images:
        if "function" in image:
            click.echo(f"{image['name']}  skimage.data.{image['function']}()")


@datasets.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
def fetch(names: tuple[str, ...]) -> None:
    """Download and check the data sets named, or all of them."""
    from qlr_cli.data.datasets import manifest, manifests

    for chosen in [manifest(name) for name in names or manifests()]:
        place = chosen.folder if "file" in chosen.images[0] else "scikit-image"
        click.echo(f"{chosen.name}: {len(chosen.fetch(say))} images in {place}")
