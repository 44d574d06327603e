"""`qlr methods`"""

import click


@click.command()
@click.argument("name", required=False)
def methods(name: str | None) -> None:
    """List the methods, or the parameters of the one named."""
    from qlr_cli.bench import plugins
    from qlr_cli.methods.registry import METHODS

    if name is None:
        summaries = {method.name: method.summary for method in METHODS.values()}
        summaries |= {name: f"installed: {p.value}" for name, p in plugins.installed().items()}
        for known, summary in summaries.items():
            click.echo(f"{known:<11} {summary}")
        return
    method = plugins.load(plugins.locate(name))[0]
    default, tuned = method.configure({}).by_name(), method.configure({}, "tuned").by_name()
    meanings = method.parameters.meanings()
    click.echo(f"{method.name}: {method.summary}")
    if default:
        click.echo(f"  {'parameter':<11} {'default':>9} {'tuned':>9}")
    for key in default:
        values = (f"{v:g}" if type(v) is float else str(v) for v in (default[key], tuned[key]))
        click.echo(f"  {key:<11} {' '.join(f'{v:>9}' for v in values)}  {meanings.get(key, '')}")
