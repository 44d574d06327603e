"""`qlr methods`"""

import click


@click.command()
@click.argument("name", required=False)
def methods(name: str | None) -> None:
    """List the methods, or the parameters of the one named."""
    from qlr_cli import plugins
    from qlr_cli.methods.base import PRESETS
    from qlr_cli.registry import METHODS

    if name is None:
        summaries = {method.name: method.summary for method in METHODS.values()}
        summaries |= {name: f"installed: {p.value}" for name, p in plugins.installed().items()}
        for known, summary in summaries.items():
            click.echo(f"{known:<15} {summary}")
        return
    method = plugins.load(plugins.locate(name)).method
    presets = {preset: method.configure({}, preset).by_name() for preset in PRESETS}
    meanings = method.parameters.meanings()
    click.echo(f"{method.name}: {method.summary}")
    if presets["default"]:
        click.echo(f"  {'parameter':<11} {' '.join(f'{preset:>9}' for preset in presets)}")
    for key in presets["default"]:
        values = (f"{v[key]:g}" if type(v[key]) is float else str(v[key]) for v in presets.values())
        click.echo(f"  {key:<11} {' '.join(f'{v:>9}' for v in values)}  {meanings.get(key, '')}")
    if notes := method.parameters.notes():
        click.echo("\n".join(["", *notes]))
