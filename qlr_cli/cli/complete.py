import click
@click.command()
def complete(): pass
