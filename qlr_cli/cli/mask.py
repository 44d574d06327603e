import click
@click.command()
def mask(): pass
