import click
@click.command()
def methods(): pass
